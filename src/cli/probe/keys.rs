//! Finds out, by trying, what identifies an object in one service and how it is fetched.

use apollo_compiler::Name;
use serde_json::Value;

use super::asking::{Obstacle, Trial};
use super::prober::{Fetcher, Prober};
use super::routes::flattened;
use crate::compose::{Definition, LookupGuess, Member, Model, data_fields, lookup_guesses, stem_of_id};
use crate::config::Dialect;
use crate::graph::Kind;
use crate::id::{Buffer, IdParts};

const KEYS_TO_TRY: usize = 3;
/// What precedes `Id` in the name of a key that a type has beside its `id`.
const OTHER_KEYS: [&str; 7] = ["", "internal", "database", "db", "row", "legacy", "raw"];

pub(crate) fn dialect_name(dialect: Dialect) -> &'static str {
    match dialect {
        Dialect::Local => "local",
        Dialect::Relay => "relay",
        Dialect::Global => "global",
    }
}

/// The field that holds the id of `ty`, if it has one.
pub(crate) fn id_field<'a>(model: &Model<'_>, ty: &'a Definition) -> Option<&'a Member> {
    let of_node = match model.node_id_field() {
        Some(field) if model.implements_node(ty) => field.own.as_str(),
        _ => "id",
    };
    ty.member(of_node).or(ty.member("_id")).filter(|field| {
        ty.kind == Kind::Object
            && !model.is_root(&ty.own)
            && !field.own_type.is_list()
            && !field.arguments.iter().any(Member::is_required)
            && !model.types[field.target()].kind.is_composite()
    })
}

/// The distinct values of a field in some rows, as text.
pub(crate) fn scalars(rows: &[Value], field: &str) -> Vec<String> {
    let mut found = Vec::new();
    for value in rows.iter().flat_map(|row| flattened(&row[field])) {
        let text = value.as_str().map_or_else(|| value.to_string(), str::to_owned);
        if !found.contains(&text) {
            found.push(text);
        }
    }
    found
}

/// How a service writes the ids of one type.
#[derive(Clone, Default)]
pub(crate) struct Spelling {
    pub(crate) dialect: Dialect,
    /// The service that its global ids name as the owner.
    pub(crate) owner: Option<String>,
}

impl Spelling {
    fn of(id: &str, ty: &Name) -> Self {
        for dialect in [Dialect::Global, Dialect::Relay] {
            if let Some(parts) = dialect.read(id.as_bytes(), &mut Buffer::new()).filter(|parts| *ty == parts.type_name)
            {
                return Self { dialect, owner: (dialect == Dialect::Global).then(|| parts.service.to_owned()) };
            }
        }
        Self::default()
    }

    pub(crate) fn key_in(&self, id: &str) -> Vec<u8> {
        self.dialect.read(id.as_bytes(), &mut Buffer::new()).map_or(id.as_bytes(), |parts| parts.key).to_vec()
    }

    /// The JSON that a scalar of this name takes for a key, if it can hold that key.
    pub(crate) fn write(&self, key: &[u8], ty: &Name, scalar: &str) -> Option<Value> {
        if ["Int", "Long", "Short", "Int64", "UnsignedInt", "UnsignedLong", "bigint", "smallint"].contains(&scalar) {
            let number: i64 = str::from_utf8(key).ok()?.parse().ok()?;
            return (scalar != "Int" || i32::try_from(number).is_ok()).then(|| number.into());
        }
        let mut id = Vec::new();
        self.dialect
            .write(&IdParts { service: self.owner.as_deref().unwrap_or_default(), type_name: ty, key }, &mut id);
        String::from_utf8(id).ok().map(Value::from)
    }
}

#[derive(Clone, Copy)]
pub(crate) enum Fetching<'a> {
    Node(LookupGuess<'a>),
    Lookup(LookupGuess<'a>),
    Entities,
    None,
}

/// What identifies the objects of one type in one service.
#[derive(Clone)]
pub(crate) struct Identity<'a> {
    pub(crate) ty: &'a Definition,
    pub(crate) key_field: &'a Member,
    /// Known only if there were rows.
    pub(crate) spelling: Option<Spelling>,
    pub(crate) keys: Result<Vec<Vec<u8>>, Obstacle>,
    pub(crate) fetching: Fetching<'a>,
    pub(crate) trial: Trial,
    /// The coordinates of what was tried and found nothing.
    pub(crate) failed: Vec<String>,
}

impl<'a> Identity<'a> {
    pub(crate) fn fetcher(&self) -> Option<Fetcher<'a>> {
        match self.fetching {
            Fetching::Node(field) | Fetching::Lookup(field) => Some(Fetcher::Field(field)),
            Fetching::Entities => Some(Fetcher::Entities { key: self.key_field }),
            Fetching::None => None,
        }
    }

    fn sampled(ty: &'a Definition, key_field: &'a Member, rows: &Result<Vec<Value>, Obstacle>) -> Self {
        let ids = rows.as_ref().map(|rows| scalars(rows, &key_field.own)).map_err(|obstacle| *obstacle);
        let spelling = ids.as_ref().ok().and_then(|ids| Some(Spelling::of(ids.first()?, &ty.own)));
        let keys = ids.and_then(|ids| {
            let spelling = spelling.as_ref().ok_or(Obstacle::NoRows)?;
            Ok(ids.iter().map(|id| spelling.key_in(id)).collect())
        });
        let trial = Trial::Untried(keys.as_ref().err().copied().unwrap_or(Obstacle::NoQuery));
        Self { ty, key_field, spelling, keys, fetching: Fetching::None, trial, failed: Vec::new() }
    }
}

impl<'a> Prober<'a> {
    /// Tries `node` and each likely lookup on sampled ids, and then on the type's other keys, until one finds a row.
    pub(crate) async fn identify(&self, ty: &'a Definition) -> Option<Identity<'a>> {
        let model = self.model;
        if !ty.keys.is_empty() {
            return self.identify_entity(ty).await;
        }
        let id = id_field(model, ty)?;
        let is_key = |field: &&Member| {
            let stem = stem_of_id(&field.own).map(|stem| stem.concat().to_lowercase());
            let is_named_so = stem.is_some_and(|stem| OTHER_KEYS.contains(&stem.as_str())) || field.own == "uuid";
            is_named_so && field.own != id.own && !field.own_type.is_list()
        };
        let key_fields: Vec<&Member> = [id].into_iter().chain(data_fields(model, ty).filter(is_key)).collect();
        let rows = self.sample(&ty.own, &key_fields.iter().map(|field| &field.own).collect::<Vec<_>>()).await;

        let mut failed = Vec::new();
        for key_field in key_fields {
            let identity = Identity::sampled(ty, key_field, &rows);
            let node = if key_field.own == id.own && model.implements_node(ty) { node_field(model) } else { None };
            let lookups = lookup_guesses(model, ty, key_field).into_iter().map(|it| (it, Fetching::Lookup(it)));
            for (field, fetching) in node.map(|it| (it, Fetching::Node(it))).into_iter().chain(lookups) {
                let trial = self.try_own_keys(Fetcher::Field(field), &identity).await;
                // Another key than the id is taken only on evidence.
                if trial == Trial::Found || (trial != Trial::Nothing && key_field.own == id.own) {
                    return Some(Identity { fetching, trial, failed, ..identity });
                }
                if key_field.own == id.own {
                    failed.push(field.coordinate(model));
                }
            }
        }
        Some(Identity { failed, ..Identity::sampled(ty, id, &rows) })
    }

    async fn identify_entity(&self, ty: &'a Definition) -> Option<Identity<'a>> {
        let key_field = id_field(self.model, ty).or_else(|| ty.members.iter().find(|field| field.federation.is_key))?;
        if self.model.types[key_field.target()].kind.is_composite() {
            return Some(Identity::sampled(ty, key_field, &Err(Obstacle::NoQuery)));
        }
        let identity = Identity::sampled(ty, key_field, &self.sample(&ty.own, &[&key_field.own]).await);
        let is_resolvable = ty.keys.iter().any(|key| key.is_resolvable);
        Some(Identity { fetching: if is_resolvable { Fetching::Entities } else { Fetching::None }, ..identity })
    }

    /// A row counts only if it has the key that was asked for, as a field may ignore its argument.
    pub(crate) async fn try_own_keys(&self, fetcher: Fetcher<'_>, identity: &Identity<'_>) -> Trial {
        let (ty, field) = (&identity.ty.own, &identity.key_field.own);
        let spelling = identity.spelling.clone().unwrap_or_default();
        let keys = match &identity.keys {
            Ok(keys) => keys,
            Err(obstacle) => return Trial::Untried(*obstacle),
        };
        // The last, since one that ignores its argument gives the first.
        for key in keys.iter().rev().take(KEYS_TO_TRY) {
            let Some(value) = spelling.write(key, ty, fetcher.key_type()) else { continue };
            match self.fetch(fetcher, ty, &value, &[field]).await {
                Ok(row) if scalars(std::slice::from_ref(&row), field).iter().any(|id| spelling.key_in(id) == *key) => {
                    return Trial::Found;
                }
                Ok(_) => return Trial::Nothing,
                Err(Trial::Nothing) => {}
                Err(untried) => return untried,
            }
        }
        Trial::Nothing
    }
}

/// The field that the gateway would use: `nodes`, or else `node`.
fn node_field<'a>(model: &'a Model<'_>) -> Option<LookupGuess<'a>> {
    let lookup = model.relay_field()?;
    let field = model.query()?.member(&lookup.field)?;
    Some(LookupGuess { field, argument: field.arguments.iter().find(|argument| argument.own == lookup.argument)? })
}
