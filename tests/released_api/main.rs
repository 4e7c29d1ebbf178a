//! Uses every public Rust item of every release. The check is that this compiles.
//!
//! `tool/record.py` wrote each release's folder from that release's source. Never edit those files.
//! A line that an earlier release already has is left out of the later ones.

#![allow(dead_code, deprecated, irrefutable_let_patterns, unreachable_patterns, unused)]
#![allow(clippy::all, reason = "the lists are only compiled")]

use std::marker::PhantomData;
use std::panic::{RefUnwindSafe, UnwindSafe};

/// All five auto traits, which most types have.
trait AutoTraits: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe {}
impl<T: ?Sized + Send + Sync + Unpin + UnwindSafe + RefUnwindSafe> AutoTraits for T {}

/// The exact type of a value. A reference would let the compiler convert it.
fn type_of<T: ?Sized>(_: &T) -> PhantomData<*mut T> {
    PhantomData
}

/// A function with these generics, arguments, result and body compiles.
macro_rules! compiles {
    ($($function:tt)*) => {
        const _: () = {
            fn check $($function)*
        };
    };
}

/// The type has these traits. Its generics come first, in brackets.
macro_rules! implements {
    ([$($generics:tt)*] $type:ty: $($traits:tt)*) => {
        compiles!(<$($generics)*>(value: &$type) {
            fn has_traits<Subject: ?Sized + $($traits)*>(_: &Subject) {}
            has_traits::<$type>(value)
        });
    };
}

/// The struct or variant has a field of this type.
macro_rules! has_field {
    ([$($generics:tt)*] $owner:ty, $path:path { $field:tt: $type:ty }) => {
        compiles!(<$($generics)*>(value: &$owner) -> PhantomData<*mut $type> {
            let $path { $field: field, .. } = value else { unreachable!() };
            type_of(field)
        });
    };
}

/// These patterns cover the type. So it has gained no field or variant that they do not allow for.
macro_rules! is_covered {
    ([$($generics:tt)*] $type:ty: $patterns:pat) => {
        compiles!(<$($generics)*>(value: &$type) {
            let ($patterns) = value;
        });
    };
}

include!("0.1/rust.rs");
include!("0.2/rust.rs");
