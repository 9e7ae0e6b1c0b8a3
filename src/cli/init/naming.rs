//! Settles collisions, by composing in memory under prefixes and keeping as few of them as will do.

use super::draft::{Draft, Naming};
use crate::compose::Model;
use crate::graph::ServiceId;

/// If no prefixes make the draft compose, it is left with those that keep unrelated types apart.
pub(super) fn settle_collisions(draft: &mut Draft<'_, '_>) {
    if draft.works() {
        return;
    }
    let order = order_of_preference(draft);
    // Subgraphs were written to compose, so they are moved only if moving all others does not help.
    let mut movable: Vec<ServiceId> = order.iter().copied().filter(|&id| !draft.model(id).is_subgraph()).collect();
    movable.iter().for_each(|&id| draft.namings[id] = Naming::Apart);
    if !draft.works() {
        movable.clone_from(&order);
        movable.iter().for_each(|&id| draft.namings[id] = Naming::Apart);
    }
    if !draft.works() {
        return relax(draft, &movable, Draft::keeps_types_apart);
    }
    relax(draft, &movable, Draft::works);
}

/// Gives each service in turn the mildest naming under which `holds` still does.
fn relax<'s, 'a>(draft: &mut Draft<'s, 'a>, services: &[ServiceId], holds: fn(&Draft<'s, 'a>) -> bool) {
    // Two services that share a type may each need the other's own names, which a second round has.
    for _ in 0..2 {
        for &id in services {
            let before = draft.namings[id];
            for milder in Naming::ALL.into_iter().take_while(|naming| *naming != before) {
                draft.namings[id] = milder;
                if holds(draft) {
                    break;
                }
                draft.namings[id] = before;
            }
        }
    }
}

/// Those that collide with the fewest others keep their names, and among equals the one that was named first.
fn order_of_preference(draft: &Draft<'_, '_>) -> Vec<ServiceId> {
    let mut order: Vec<ServiceId> = draft.namings.indices().collect();
    order.sort_by_cached_key(|&id| {
        let others = draft.namings.indices().filter(|&other| other != id);
        let rivals = others.filter(|&other| collide(draft, id, other)).count();
        (!draft.model(id).is_subgraph(), rivals, draft.sources.heads[id.index()].position)
    });
    order
}

fn collide(draft: &Draft<'_, '_>, one: ServiceId, other: ServiceId) -> bool {
    let root_fields = |model: &Model<'_>| -> Vec<_> {
        let roots = model.roots.iter().flatten().filter_map(|root| model.types.get(root));
        let names = roots.flat_map(|root| &root.members).map(|field| field.own.clone());
        names.filter(|name| !["node", "nodes", "viewer", "query"].contains(&name.as_str())).collect()
    };
    let theirs = root_fields(draft.model(other));
    let has_rival_type = draft.groups.keys().any(|name| {
        matches!((draft.group_of(one, name), draft.group_of(other, name)), (Some(a), Some(b)) if a.owner != b.owner)
    });
    has_rival_type || root_fields(draft.model(one)).iter().any(|name| theirs.contains(name))
}
