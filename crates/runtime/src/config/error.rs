//! Why a config is refused.

/// A config that cannot be used. The message gives the place, the key and what would be right.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct ConfigError(pub(super) String);
