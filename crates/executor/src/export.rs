//! What `wasip3::http::service::export!(… with_types_in …)` expects to find, leading to our executor.

#![allow(unsafe_code)]

use super::abi;
use wasip3::{
    exports::http::handler::Guest,
    http::types::{Fields, Request, Response},
    wit_future,
};

pub mod exports {
    pub mod wasi {
        pub mod http {
            pub mod handler {
                pub use crate::export::{__callback_handle, _export_handle_cabi};
                pub use wasip3::exports::http::handler::__export_wasi_http_handler_0_3_0_cabi;
            }
        }
    }
}

/// A caller that has cancelled must be told when we have stopped.
struct Unanswered;

impl Drop for Unanswered {
    fn drop(&mut self) {
        abi::confirm_cancel();
    }
}

/// # Safety
/// `request` must be a handle that the runtime has just given us.
pub unsafe fn _export_handle_cabi<Component: Guest>(request: i32) -> i32 {
    #[cfg(target_arch = "wasm32")]
    wasip3::wit_bindgen::rt::run_ctors_once();
    // SAFETY: as the caller promises.
    let request = unsafe { Request::from_handle(request.cast_unsigned()) };
    let job = async {
        let unanswered = Unanswered;
        abi::answer(Component::handle(request).await.unwrap_or_else(|_| failure()));
        std::mem::forget(unanswered);
    };
    super::start(job).cast_signed()
}

/// # Safety
/// The event must come from the runtime.
pub unsafe fn __callback_handle(kind: u32, waitable: u32, code: u32) -> u32 {
    super::resume(abi::Event { kind, waitable, code })
}

/// As the runtime would answer for a handler that fails.
fn failure() -> Response {
    let (response, _sent) = Response::new(Fields::new(), None, wit_future::new(|| Ok(None)).1);
    response.set_status_code(500).unwrap_or_else(|()| std::process::abort());
    response
}
