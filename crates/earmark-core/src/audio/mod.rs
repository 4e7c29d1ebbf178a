//! Any file or stream, as blocks of mono samples at a given rate.
