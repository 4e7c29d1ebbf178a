//! Seeded synthetic music and damage.
