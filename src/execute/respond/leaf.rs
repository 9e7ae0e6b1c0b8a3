//! Writes a scalar or an enum value, if it is of its field's type.

use crate::execute::data::Spot;
use crate::graph::{Graph, IdUse, Kind};
use crate::id::Buffer;
use crate::json::{JsonKind, Tape, write_quoted};
use crate::plan::Leaf;

/// Gives false, and writes nothing, if the value is not of the field's type.
#[inline]
pub(super) fn write_leaf(graph: &Graph, tape: &Tape, spot: Spot<'_>, leaf: Leaf, out: &mut Vec<u8>) -> bool {
    let Spot { value, provider, .. } = spot;
    if leaf.id != IdUse::NotAnId
        && graph.translates_ids
        && let Some(content) = tape.content(value)
    {
        if let IdUse::Own(ty) = leaf.id {
            graph.check_local_id(provider, ty, &content);
        }
        if let Some(node) = graph.read_service_id(provider, leaf.id, &content, &mut Buffer::new()) {
            graph.write_global_id(node, out);
            return true;
        }
    }
    if !is_of_its_type(graph, tape, spot, leaf) {
        return false;
    }
    match (leaf.kind, tape.kind(value)) {
        (Kind::Scalar, _) => tape.write(value, out),
        (Kind::Id, JsonKind::Number) => write_quoted(out, tape.raw(value)),
        _ => out.extend_from_slice(tape.raw(value)),
    }
    true
}

#[inline(always)]
pub(crate) fn is_of_its_type(graph: &Graph, tape: &Tape, spot: Spot<'_>, leaf: Leaf) -> bool {
    match (leaf.kind, tape.kind(spot.value)) {
        (Kind::String | Kind::Id, JsonKind::String)
        | (Kind::Float | Kind::Id, JsonKind::Number)
        | (Kind::Boolean, JsonKind::Boolean)
        | (Kind::Scalar, _) => true,
        (Kind::Int, JsonKind::Number) => is_whole(tape.raw(spot.value)),
        (Kind::Enum, JsonKind::String) => {
            tape.text(spot.value).is_some_and(|name| graph[spot.field.target].values.contains(&*name))
        }
        _ => false,
    }
}

fn is_whole(number: &[u8]) -> bool {
    number.iter().all(|byte| byte.is_ascii_digit() || *byte == b'-')
        || str::from_utf8(number).is_ok_and(|text| text.parse::<f64>().is_ok_and(|value| value.fract() == 0.0))
}
