//! The positions of things in the graph's tables.

use index_vec::define_index_type;

define_index_type! { pub(crate) struct TypeId = u32; }
define_index_type! { pub(crate) struct ServiceId = u16; }
define_index_type! { pub(crate) struct RelationId = u32; }
