//! What can be learnt of one service by itself: how it spells ids, what fetches each type, and whether it is cached.

use std::collections::BTreeMap;

use crate::cli::probe::{Fetching, Identity, Obstacle, Prober, Spelling, id_field};
use crate::compose::{Definition, Model, lookup_guesses};
use crate::config::Dialect;
use crate::graph::Kind;
use crate::upstream::Service;

pub(super) struct Survey<'a> {
    pub(super) prober: Prober<'a>,
    /// The types that have an id or a key, and that are or may become node types, by own name.
    pub(super) types: BTreeMap<&'a str, Identity<'a>>,
    pub(super) dialect: Dialect,
    /// The type whose ids show the dialect, or why none was seen.
    pub(super) evidence: Result<&'a str, Obstacle>,
    pub(super) is_never_cached: bool,
}

impl<'a> Survey<'a> {
    pub(super) async fn take(model: &'a Model<'a>, service: &'a Service, all: &[Model<'_>]) -> Self {
        let prober = Prober::new(model, service);
        // Asked first, while there are queries left, and again once all answers have been seen.
        let is_never_cached = prober.is_never_cached().await;
        let is_shared =
            |ty: &Definition| all.iter().any(|other| other.id != model.id && other.types.contains_key(&ty.own));
        let has_lookup =
            |ty: &Definition| id_field(model, ty).is_some_and(|id| !lookup_guesses(model, ty, id).is_empty());
        let mut wanted: Vec<&Definition> = model.types.values().filter(|ty| ty.kind == Kind::Object).collect();
        wanted.retain(|ty| is_shared(ty) || has_lookup(ty) || model.implements_node(ty));
        // If the queries run out, they have gone to where a wrong guess costs most.
        wanted.sort_by_key(|ty| (!is_shared(ty), model.implements_node(ty)));
        let mut types = BTreeMap::new();
        for ty in wanted {
            if let Some(identity) = prober.identify(ty).await {
                types.insert(ty.own.as_str(), identity);
            }
        }

        // A Relay server encodes the ids of its `Node` types only.
        let seen = types.iter().filter_map(|(name, identity)| Some((*name, identity, identity.spelling.as_ref()?)));
        let telling =
            seen.min_by_key(|(_, it, spelling)| (!model.implements_node(it.ty), spelling.dialect == Dialect::Local));
        let (dialect, evidence) = match telling {
            Some((name, _, spelling)) => (spelling.dialect, Ok(name)),
            None => {
                let dialect = if is_like_relay(model) { Dialect::Relay } else { Dialect::Local };
                let obstacle = types.values().filter_map(|identity| identity.keys.as_ref().err().copied()).min();
                (dialect, Err(obstacle.unwrap_or(Obstacle::NoRoute)))
            }
        };
        let is_never_cached = is_never_cached && prober.is_never_cached().await;
        Self { prober, types, dialect, evidence, is_never_cached }
    }

    pub(super) fn model(&self) -> &'a Model<'a> {
        self.prober.model
    }

    /// As it was seen, or else as it is likely to be.
    pub(super) fn spelling(&self, identity: &Identity<'_>) -> Spelling {
        let model = self.model();
        let is_outside_node = !model.implements_node(identity.ty) && model.node_interface().is_some();
        let dialect = if self.dialect == Dialect::Relay && is_outside_node { Dialect::Local } else { self.dialect };
        identity.spelling.clone().unwrap_or(Spelling { dialect, owner: None })
    }

    pub(super) fn makes_node(&self, identity: &Identity<'_>) -> bool {
        self.model().implements_node(identity.ty) || matches!(identity.fetching, Fetching::Lookup(_))
    }

    pub(super) fn is_hasura(&self) -> bool {
        self.model().roots[1].as_ref().is_some_and(|root| root == "mutation_root")
    }
}

/// Hasura's ids are opaque, and so are those of a server without `node`, which has no need to encode a type.
fn is_like_relay(model: &Model<'_>) -> bool {
    model.node_id_field().is_some_and(|field| field.own == "id" && field.target().ends_with("ID"))
        && model.has_relay_fields()
        && model.roots[0].as_ref().is_some_and(|root| root != "query_root")
}
