//! HTTP as the components see it, free of the runtime's types.

mod anchor;
mod caller;
pub mod cookies;
mod cross_site;
mod identity;
pub mod page;
mod request;
mod response;
mod return_to;
mod roles;

pub use anchor::Anchor;
pub use cookies::Cookies;
pub use cross_site::require_same_origin;
pub(crate) use identity::leading_back;
pub use identity::{
    identity_headers, is_identity_header, session_name, session_named, sign_in_url,
};
pub use request::{Body, MAX_BODY_BYTES, Request, decode_segment};
pub use response::{Response, no_such_route};
pub use return_to::ReturnTo;
pub use roles::required_roles;

#[cfg(test)]
mod tests;
