//! Every public item of the first release, as its documentation showed it. The check is that this
//! compiles. The lists were made from rustdoc's JSON, and no line of them may be changed.

#![allow(dead_code, deprecated, irrefutable_let_patterns, unused_variables)]
#![allow(clippy::all, reason = "the lists are only compiled")]

use std::panic::{RefUnwindSafe, UnwindSafe};

/// Three of the auto traits.
trait ThreadSafe: Send + Sync + Unpin {}
impl<T: Send + Sync + Unpin> ThreadSafe for T {}

/// All five auto traits.
trait Plain: ThreadSafe + UnwindSafe + RefUnwindSafe {}
impl<T: ThreadSafe + UnwindSafe + RefUnwindSafe> Plain for T {}

/// Each type has these traits.
macro_rules! implements {
    ($($type:ty: [$($trait:path),* $(,)?];)*) => {$(
        const _: () = {
            fn has_traits<T: ?Sized $(+ $trait)*>(_: &T) {}
            fn check<'a>(value: &$type) {
                has_traits(value)
            }
        };
    )*};
}

/// Each struct or variant has these fields, and may gain others.
macro_rules! has_fields {
    ($($name:path { $($field:tt: $type:ty),* $(,)? };)*) => {$(
        const _: () = {
            fn check<'a>() {
                let _ = |value| {
                    let $name { .. } = value else { return };
                    $(if let $name { $field: ref field, .. } = value {
                        let _: &$type = field;
                    })*
                };
            }
        };
    )*};
}

/// Each struct or variant can be built from these fields.
macro_rules! has_only_fields {
    ($($($name:ident)::+ { $($field:tt: $type:ty),* $(,)? };)*) => {$(
        const _: () = {
            fn check<'a>() {
                let _ = $($name)::+ { $($field: crate::any::<$type>()),* };
            }
        };
    )*};
}

fn any<T>() -> T {
    unreachable!()
}

/// Each function takes these arguments and gives this result.
macro_rules! signatures {
    ($(fn $($name:ident)::+($($argument:ident: $type:ty),* $(,)?) $(-> $result:ty)?;)*) => {$(
        const _: () = {
            fn check<'a>($($argument: $type),*) $(-> $result)? {
                $($name)::+($($argument),*)
            }
        };
    )*};
}

mod cluster_items;
mod core_items;
mod eval_items;
mod server_items;
mod synth_items;
