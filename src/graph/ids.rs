//! Reading and spelling ids, with what the graph knows of their types.

use std::sync::atomic::Ordering;

use apollo_compiler::ast::Type;

use super::indexes::{ServiceId, TypeId};
use super::model::{Graph, IdUse, IdWatch, Provider};
use crate::config::{Dialect, KeyFormat};
use crate::fault::{Code, GatewayError, excerpt};
use crate::id::{Buffer, IdParts, RelayId, read_relay_id};
use crate::json::write_serialized;

/// A node, as an id names it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Identified<'a> {
    pub(crate) ty: TypeId,
    pub(crate) key: &'a [u8],
}

/// Where a key is sent.
#[derive(Clone, Copy)]
pub(crate) struct KeyTarget {
    pub(crate) provider: Provider,
    form: KeyForm,
    /// Whether it takes the key alone, in whatever dialect its provider spells ids.
    is_bare: bool,
}

/// The JSON that the receiving type takes.
#[derive(Clone, Copy, PartialEq)]
enum KeyForm {
    Text,
    Int,
    Integer,
    Float,
    /// A custom scalar, which may be a string or a number.
    Unknown,
}

impl KeyTarget {
    pub(crate) fn new(service: ServiceId, own_type: &Type) -> Self {
        let form = match own_type.inner_named_type().as_str() {
            "ID" | "String" => KeyForm::Text,
            "Int" => KeyForm::Int,
            "Long" | "Short" | "Int64" | "UnsignedInt" | "UnsignedLong" | "bigint" | "smallint" => KeyForm::Integer,
            "Float" => KeyForm::Float,
            _ => KeyForm::Unknown,
        };
        Self { provider: service.into(), form, is_bare: false }
    }

    /// Where the receiving type is not known.
    pub(crate) fn untyped(provider: Provider, is_number: bool) -> Self {
        Self { provider, form: if is_number { KeyForm::Integer } else { KeyForm::Text }, is_bare: false }
    }

    pub(crate) fn bare(self) -> Self {
        Self { is_bare: true, ..self }
    }

    pub(crate) fn is_number(self) -> bool {
        matches!(self.form, KeyForm::Int | KeyForm::Integer | KeyForm::Float)
    }

    /// For a key that came as a custom scalar's number, which is then what such a scalar most likely takes.
    pub(crate) fn given_a_number(self) -> Self {
        Self { form: if self.form == KeyForm::Unknown { KeyForm::Float } else { self.form }, ..self }
    }
}

fn is_json_number(key: &[u8]) -> bool {
    key.trim_ascii() == key && serde_json::from_slice::<serde_json::Number>(key).is_ok()
}

/// GraphQL's `Int` has 32 bits, and a service refuses a whole request for one value beyond them.
fn fits_int(key: &[u8]) -> bool {
    str::from_utf8(key).is_ok_and(|key| key.parse::<i32>().is_ok())
}

impl Graph {
    pub(crate) fn dialect(&self, provider: Provider, ty: Option<TypeId>) -> Dialect {
        match self.service(provider) {
            None => Dialect::Global,
            Some(_) if !self.translates_ids => Dialect::Local,
            Some(info) => ty.and_then(|ty| self[ty].source(provider)).map_or(info.dialect, |source| source.dialect),
        }
    }

    /// The node type that a service means by a name in an id, even if it does not declare that type.
    pub(crate) fn node_type_in(&self, provider: Provider, name: &str) -> Option<TypeId> {
        // A hidden type is the service's own, and has nothing to do with another service's type of that name.
        let is_hidden = || self.service(provider).is_some_and(|info| info.hidden_types.contains(name));
        let stitched = || self.type_named(name).filter(|&ty| self[ty].has_identity());
        let elsewhere = || if is_hidden() { None } else { stitched().or_else(|| self.called_so_by_owner(name)) };
        self.type_in(provider, name).or_else(elsewhere).filter(|&ty| self[ty].has_identity())
    }

    /// The node type that its owner calls `own`, if there is just one.
    fn called_so_by_owner(&self, own: &str) -> Option<TypeId> {
        let mut found = self.services.iter_enumerated().filter_map(|(service, info)| {
            let ty = *info.types.get(own)?;
            (self[ty].node.as_ref()?.owner == service).then_some(ty)
        });
        match (found.next(), found.next()) {
            (only, None) => only,
            _ => None,
        }
    }

    /// Reads a client's id. `Ok(None)` means that the text is no global id of this graph.
    pub(crate) fn read_global_id<'a>(
        &self,
        id: &'a str,
        buffer: &'a mut Buffer,
    ) -> Result<Option<Identified<'a>>, GatewayError> {
        if !self.translates_ids {
            return Ok(None);
        }
        let Some(parts) = Dialect::Global.read(id.as_bytes(), buffer) else { return Ok(None) };
        let Some((ty, node)) = self.type_named(parts.type_name).and_then(|ty| Some((ty, self[ty].node.as_ref()?)))
        else {
            return Ok(None);
        };
        if self.service_name(node.owner) != parts.service {
            return Ok(None);
        }
        self.check_key(ty, parts.key, id)?;
        Ok(Some(Identified { ty, key: parts.key }))
    }

    /// Like [`Self::read_global_id`], where nothing else will do.
    pub(crate) fn require_global_id<'a>(
        &self,
        id: &'a str,
        buffer: &'a mut Buffer,
    ) -> Result<Identified<'a>, GatewayError> {
        self.read_global_id(id, buffer)?.ok_or_else(|| self.unroutable(id))
    }

    /// Says why a text is no global id of this graph.
    pub(crate) fn unroutable(&self, id: &str) -> GatewayError {
        let reason = match Dialect::Global.read(id.as_bytes(), &mut Buffer::new()) {
            None => "is not base64 of `service:Type:key`",
            Some(parts) if self.service_named(parts.service).is_none() => "names an unknown service",
            Some(_) => "does not name a node type that its service owns",
        };
        GatewayError::new(Code::InvalidId, format!("The id {} {reason}", excerpt(id)))
    }

    pub(crate) fn check_key(&self, ty: TypeId, key: &[u8], id: &str) -> Result<(), GatewayError> {
        let Some(node) = &self[ty].node else { return Ok(()) };
        let needed = match node.key_format {
            Some(format) if !format.admits(key) => format.description(),
            _ if node.has_int_key && !fits_int(key) => "a 32-bit integer",
            _ => return Ok(()),
        };
        Err(GatewayError::new(
            Code::InvalidId,
            format!("The key of the id {} is not {needed}, as a `{}` needs", excerpt(id), self[ty].name),
        ))
    }

    /// Reads an id that a service wrote. Where the type is known, whatever does not decode is a bare key.
    #[inline]
    pub(crate) fn read_service_id<'a>(
        &self,
        provider: Provider,
        usage: IdUse,
        id: &'a [u8],
        buffer: &'a mut Buffer,
    ) -> Option<Identified<'a>> {
        let expected = match usage {
            IdUse::NotAnId => return None,
            IdUse::Untyped => None,
            IdUse::Reference(ty) | IdUse::Own(ty) => Some(ty),
        };
        let bare = expected.map(|ty| Identified { ty, key: id });
        let dialect = self.dialect(provider, expected);
        if dialect == Dialect::Local {
            return bare;
        }
        let expected_name = expected.map(|ty| (ty, self.name_in_ids(provider, ty, dialect)));
        let parts = match expected_name {
            Some((ty, name)) if dialect == Dialect::Relay => match read_relay_id(id, name, buffer) {
                Some(RelayId::Expected { key }) => return Some(Identified { ty, key }),
                Some(RelayId::Other { type_name, key }) => Some(IdParts { service: "", type_name, key }),
                None => None,
            },
            _ => dialect.read(id, buffer),
        };
        let decoded = parts.and_then(|parts| {
            let as_expected = expected_name.filter(|(_, name)| *name == parts.type_name).map(|(ty, _)| ty);
            let ty = as_expected
                .or_else(|| self.node_type_in(provider, parts.type_name).filter(|&ty| self[ty].node.is_some()))?;
            Some(Identified { ty, key: parts.key })
        });
        match usage {
            IdUse::Own(ty) if decoded.is_none_or(|found| found.ty != ty) => {
                self.warn_of_ids(
                    provider,
                    ty,
                    "do not decode as its `ids` setting says; if they are opaque, set `ids = \"local\"`",
                );
                bare
            }
            _ => decoded.or(bare),
        }
    }

    /// The type that an id names in its service's own dialect, where the gateway passes that id on as it is.
    pub(crate) fn type_in_opaque_id(&self, service: ServiceId, id: &[u8]) -> Option<TypeId> {
        let names_type = |dialect: Dialect| {
            let ty = self.node_type_in(service.into(), dialect.read(id, &mut Buffer::new())?.type_name)?;
            Some(ty).filter(|&ty| self[ty].source(service).is_some_and(|source| source.dialect == dialect))
        };
        names_type(Dialect::Relay).or_else(|| names_type(Dialect::Global))
    }

    /// Warns if one of the first ids of a `local` service is evidently of another dialect.
    #[inline]
    pub(crate) fn check_local_id(&self, provider: Provider, ty: TypeId, id: &[u8]) {
        const IDS_TO_CHECK: u32 = 1000;
        let Some(checked) = self.service(provider).map(|info| &info.ids_checked) else { return };
        if checked.load(Ordering::Relaxed) >= IDS_TO_CHECK {
            return;
        }
        checked.fetch_add(1, Ordering::Relaxed);
        if self.dialect(provider, Some(ty)) != Dialect::Local {
            return;
        }
        let names_type = |dialect: Dialect| {
            dialect.read(id, &mut Buffer::new()).is_some_and(|parts| parts.type_name == self.name_in(provider, ty))
        };
        if names_type(Dialect::Global) {
            self.warn_of_ids(
                provider,
                ty,
                "are global ids already, but its `ids` setting is \"local\"; set `ids = \"global\"`",
            );
        } else if names_type(Dialect::Relay) {
            self.warn_of_ids(provider, ty, "look like Relay's, but its `ids` setting is \"local\"; if others know the bare key, set `ids = \"relay\"`");
        }
    }

    /// Warns once for each place where a global id goes to a service that does not know such ids.
    pub(crate) fn check_text(&self, service: ServiceId, watch: &IdWatch, text: &str) {
        const LONGEST_ID: usize = 256;
        if text.len() > LONGEST_ID || text.contains(' ') || watch.has_warned.load(Ordering::Relaxed) {
            return;
        }
        if let Ok(Some(node)) = self.read_global_id(text, &mut Buffer::new())
            && !watch.has_warned.swap(true, Ordering::Relaxed)
        {
            let (name, coordinate, ty) = (self.service_name(service), &watch.coordinate, &self[node.ty].name);
            tracing::warn!(
                "a global id of a `{ty}` went to the service `{name}` untranslated, as `{coordinate}`; if that takes \
                 ids, set `id_types.\"{coordinate}\" = \"{ty}\"` under `[services.{name}]`"
            );
        }
    }

    #[cold]
    fn warn_of_ids(&self, provider: Provider, ty: TypeId, problem: &str) {
        if let Some(info) = self.service(provider)
            && !info.warned_of_ids.swap(true, Ordering::Relaxed)
        {
            tracing::warn!("the `{}` ids of the service `{}` {problem}", self[ty].name, info.name);
        }
    }

    pub(crate) fn name_in(&self, provider: impl Into<Provider>, ty: TypeId) -> &str {
        self[ty].source(provider).map_or(&self[ty].name, |source| &source.own)
    }

    /// A `relay` service that only refers to a type holds a `relay` owner's ids, which no `rename` or `prefix` changes.
    fn name_in_ids(&self, provider: Provider, ty: TypeId, dialect: Dialect) -> &str {
        let def = &self[ty];
        let owners =
            || def.source(def.node.as_ref()?.owner).filter(|owner| [owner.dialect, dialect] == [Dialect::Relay; 2]);
        def.source(provider).or_else(owners).map_or(&def.name, |source| &source.own)
    }

    fn owner_name(&self, ty: TypeId) -> &str {
        self[ty].node.as_ref().map_or("", |node| self.service_name(node.owner))
    }

    /// Writes a node's global id as a JSON string.
    #[inline]
    pub(crate) fn write_global_id(&self, node: Identified<'_>, out: &mut Vec<u8>) {
        out.push(b'"');
        match &self[node.ty].node {
            Some(info) => info.id_prefix.write(node.key, out),
            None => Dialect::Global.write(&IdParts { service: "", type_name: &self[node.ty].name, key: node.key }, out),
        }
        out.push(b'"');
    }

    /// Writes a node's id as JSON for a service. Gives false if the service has no way to spell that key.
    pub(crate) fn write_service_id(&self, node: Identified<'_>, target: KeyTarget, out: &mut Vec<u8>) -> bool {
        let dialect = self.dialect(target.provider, Some(node.ty));
        if target.is_number() {
            out.extend_from_slice(node.key);
            return match target.form {
                KeyForm::Float => is_json_number(node.key),
                form => KeyFormat::Int.admits(node.key) && (form != KeyForm::Int || fits_int(node.key)),
            };
        }
        if target.provider == Provider::Gateway {
            self.write_global_id(node, out);
            return true;
        }
        if dialect == Dialect::Local || target.is_bare {
            return str::from_utf8(node.key).map(|key| write_serialized(out, key)).is_ok();
        }
        out.push(b'"');
        dialect.write(
            &IdParts {
                service: self.owner_name(node.ty),
                type_name: self.name_in_ids(target.provider, node.ty, dialect),
                key: node.key,
            },
            out,
        );
        out.push(b'"');
        true
    }
}
