//! How a service identifies a type's objects and fetches one, as configured or as its names suggest.

use crate::compose::read::{Definition, Member, Model};
use crate::config::Advice;
use crate::graph::Kind;

/// The own name of the field that holds the id of `ty`, whether or not it exists.
pub(crate) fn id_field_of<'a>(model: &'a Model<'_>, ty: &Definition) -> &'a str {
    let of_type = model.type_settings(&ty.own).and_then(|settings| settings.id_field.as_deref());
    let detected = model.node_id_field().map(|field| field.own.as_str());
    let of_service =
        [model.settings.id_field.as_deref(), detected].into_iter().flatten().find(|own| ty.member(own).is_some());
    of_type.or(of_service).unwrap_or("id")
}

pub(super) fn can_hold_id(model: &Model<'_>, field: &Member) -> bool {
    !field.own_type.is_list()
        && !model.types[field.target()].kind.is_composite()
        && !field.arguments.iter().any(Member::is_required)
}

/// Whether the service can be asked for one object of the type.
pub(crate) fn can_fetch(model: &Model<'_>, ty: &Definition) -> bool {
    model.type_settings(&ty.own).is_some_and(|settings| settings.lookup.is_some())
        || ty.keys.iter().any(|key| key.is_resolvable)
        || (model.implements_node(ty) && model.has_relay_fields())
}

/// Without case, underscores and plural, so that `user_ids` and `userId` are the same.
fn stem(name: &str) -> String {
    name.replace('_', "").to_ascii_lowercase().trim_end_matches('s').to_owned()
}

/// Each query field that returns `ty`, with each argument that could take its key, whatever their names.
pub(crate) fn lookup_shapes<'a>(
    model: &'a Model<'_>,
    ty: &Definition,
) -> impl Iterator<Item = (&'a Member, &'a Member)> {
    let fields = model.query().into_iter().flat_map(|query| &query.members).filter(|field| *field.target() == ty.own);
    fields.flat_map(|field| field.arguments.iter().map(move |key| (field, key))).filter(|(field, key)| {
        let is_flat = !key.own_type.item_type().is_list() && !field.own_type.item_type().is_list();
        is_flat
            && key.own_type.is_list() == field.own_type.is_list()
            && model.types[key.target()].kind != Kind::Input
            && field.arguments.iter().all(|other| other.own == key.own || !other.is_required())
    })
}

/// The coordinate of a lookup. Its argument must be named for the id, as any other would find nothing, silently.
pub(crate) fn likely_lookup(model: &Model<'_>, ty: &Definition) -> Option<String> {
    let id = ty.member(id_field_of(model, ty)).filter(|id| can_hold_id(model, id))?;
    let names = [stem(&id.own), stem(&format!("{}{}", ty.own, id.own)), stem(&ty.own) + &stem(&id.own)];
    let query = model.query()?;
    let lookups = lookup_shapes(model, ty).filter(|(_, key)| names.contains(&stem(&key.own)));
    // A batch saves requests, unless it is a filter, whose other arguments may cut it to a page.
    let (field, key) = lookups.min_by_key(|(field, key)| match (key.own_type.is_list(), field.arguments.len()) {
        (true, 1) => 0,
        (false, _) => 1,
        (true, _) => 2,
    })?;
    Some(format!("{}.{}({}:)", query.own, field.own, key.own))
}

/// Adds the line that gives the type a lookup, if the service has a field that can be one.
pub(crate) fn with_lookup(advice: Advice, model: &Model<'_>, ty: &Definition) -> Option<Advice> {
    Some(advice.set(&model.table(), &["types", &ty.own, "lookup"], &likely_lookup(model, ty)?))
}

/// For a service in which no lookup was found.
pub(crate) fn lookup_needed(model: &Model<'_>, ty: &Definition) -> Advice {
    Advice::new(format!(
        "give `{}` a query field that fetches a `{}` by its `{}`, and name that in `types.{}.lookup`",
        model.name,
        ty.own,
        id_field_of(model, ty),
        ty.own
    ))
}

/// The field that the type's lookup takes, or else one with a name that keys usually have.
pub(super) fn likely_id_field<'a>(model: &Model<'_>, ty: &'a Definition) -> Option<&'a Member> {
    let lookup = model.type_settings(&ty.own).and_then(|settings| settings.lookup.as_deref());
    let argument = lookup.and_then(|text| model.coordinate(text, &[]).ok()?.argument);
    let own_id = format!("{}Id", ty.own);
    let mut names = argument.as_deref().into_iter().chain(["id", &own_id, "uuid", "pk", "key"]);
    names.find_map(|name| ty.members.iter().find(|field| stem(&field.own) == stem(name) && can_hold_id(model, field)))
}
