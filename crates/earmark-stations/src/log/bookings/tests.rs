//! Bookings against a small log.
