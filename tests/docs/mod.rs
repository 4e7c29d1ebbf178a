//! The manual says what the program does, and its links lead somewhere.

#[cfg(unix)]
mod guide;
mod links;
