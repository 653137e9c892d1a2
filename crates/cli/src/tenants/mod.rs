//! A tenant's settings, from the environment and `.env`, or from a tenants file.

mod conflict;
pub mod env_file;
mod file;
mod selection;
mod settings;
mod tenant;
mod write;

pub use file::{DEFAULT_FILE, check_name, parse as parse_file, upper_snake_case};
pub use selection::{Selection, all, choose, one};
pub use settings::{
    env_name, is_blank, is_secret, is_setting, key_of, keys, parse_alone, split_secrets,
};
pub use tenant::{Conflict, Entry, Location, Tenant};
