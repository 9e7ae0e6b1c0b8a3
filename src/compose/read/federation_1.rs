//! Federation 1 let subgraphs write directives that had no effect. Those are removed before Federation 2's rules apply.

use apollo_compiler::ast::{Selection, Value};
use apollo_compiler::{Name, Node};
use foldhash::HashSet;

use super::defaults::items;
use super::model::{Definition, Member, Model};
use crate::graph::Kind;

/// `fields` may also be a bare name, or a list of names.
pub(crate) fn fields_text(value: &Node<Value>) -> Option<String> {
    let words = items(value).iter().map(|item| item.as_str().or(item.as_enum().map(Name::as_str)));
    words.collect::<Option<Vec<_>>>().map(|words| words.join(" "))
}

pub(crate) fn upgrade(model: &mut Model<'_>) {
    for field in model.types.values_mut().filter(|ty| ty.kind == Kind::Interface).flat_map(|ty| &mut ty.members) {
        let marks = &mut field.federation;
        (marks.is_external, marks.requires, marks.provides) = (false, Vec::new(), Vec::new());
    }
    let mut used = HashSet::default();
    for index in 0..model.types.len() {
        for position in 0..model.types[index].members.len() {
            let (ty, field) = (&model.types[index], &model.types[index].members[position]);
            let returns_fields = model.types.get(field.target()).is_some_and(|ty| ty.kind.is_composite());
            let provides = if returns_fields { &field.federation.provides[..] } else { &[] };
            let provides = only_external(model, field.target(), provides);
            let requires = only_external(model, &ty.own, &field.federation.requires);
            note_uses(model, field.target(), &provides, &mut used);
            note_uses(model, &ty.own, &requires, &mut used);
            let marks = &mut model.types[index].members[position].federation;
            (marks.requires, marks.provides) = (requires, provides);
        }
    }
    drop_unused_externals(model, &used);
}

/// An extension without a `@key` that only refers to an entity has the fields of that entity's key.
pub(crate) fn adopt_keys(models: &mut [Model<'_>]) {
    let mut key_fields = HashSet::default();
    for ty in models.iter().flat_map(|model| model.types.values()) {
        let fields = ty.keys.iter().take(1).flat_map(|key| &key.fields).filter_map(Selection::as_field);
        key_fields.extend(fields.map(|field| (ty.name.clone(), field.name.clone())));
    }
    let types = models.iter_mut().filter(|model| !model.is_federation_2).flat_map(|model| model.types.values_mut());
    for ty in types.filter(|ty| ty.keys.is_empty()) {
        for field in ty.members.iter_mut().filter(|field| field.federation.is_external) {
            field.federation.is_external = !key_fields.contains(&(ty.name.clone(), field.own.clone()));
        }
    }
}

/// The type `own`, and those that implement it.
fn with_implementers<'a>(model: &'a Model<'_>, own: &'a Name) -> impl Iterator<Item = &'a Definition> {
    model.types.values().filter(move |ty| ty.own == *own || (ty.kind != Kind::Union && ty.related.contains(own)))
}

/// What leads to external fields. An unknown name stays, so that it is reported.
fn only_external(model: &Model<'_>, own: &Name, selections: &[Selection]) -> Vec<Selection> {
    let keep = |selection: &Selection| {
        let mut kept = selection.clone();
        let (on, inner) = match &mut kept {
            Selection::Field(field) if field.name == "__typename" => return None,
            Selection::Field(field) => {
                let is_external = with_implementers(model, own)
                    .filter_map(|ty| ty.member(&field.name))
                    .any(|it| it.federation.is_external);
                match model.types.get(own).and_then(|ty| ty.member(&field.name)) {
                    Some(member) if !is_external => (member.target().clone(), &mut field.make_mut().selection_set),
                    _ => return Some(kept),
                }
            }
            Selection::InlineFragment(fragment) => {
                (fragment.type_condition.as_ref().unwrap_or(own).clone(), &mut fragment.make_mut().selection_set)
            }
            Selection::FragmentSpread(_) => return Some(kept),
        };
        *inner = only_external(model, &on, inner);
        (!inner.is_empty()).then_some(kept)
    };
    selections.iter().filter_map(keep).collect()
}

fn note_uses(model: &Model<'_>, own: &Name, selections: &[Selection], used: &mut HashSet<(Name, Name)>) {
    for selection in selections {
        match selection {
            Selection::Field(field) => {
                used.extend(with_implementers(model, own).map(|ty| (ty.own.clone(), field.name.clone())));
                if let Some(member) = model.types.get(own).and_then(|ty| ty.member(&field.name)) {
                    note_uses(model, member.target(), &field.selection_set, used);
                }
            }
            Selection::InlineFragment(fragment) => {
                note_uses(model, fragment.type_condition.as_ref().unwrap_or(own), &fragment.selection_set, used);
            }
            Selection::FragmentSpread(_) => {}
        }
    }
}

fn drop_unused_externals(model: &mut Model<'_>, used: &HashSet<(Name, Name)>) {
    let mut emptied = Vec::new();
    for index in 0..model.types.len() {
        let ty = &model.types[index];
        let is_unused = |field: &&Member| {
            let mut interfaces = ty.related.iter().filter_map(|own| model.types.get(own));
            field.federation.is_external
                && !field.federation.is_key
                && !used.contains(&(ty.own.clone(), field.own.clone()))
                && interfaces.all(|interface| interface.member(&field.own).is_none())
        };
        let unused: Vec<Name> = ty.members.iter().filter(is_unused).map(|field| field.own.clone()).collect();
        if unused.len() < ty.members.len() {
            model.types[index].members.retain(|field| !unused.contains(&field.own));
        } else if !unused.is_empty() {
            emptied.push(ty.own.clone());
        }
    }
    // A type that is still referred to cannot be left without fields.
    for own in emptied {
        let refers =
            |ty: &Definition| ty.related.contains(&own) || ty.members.iter().any(|field| *field.target() == own);
        if !model.is_root(&own) && !model.types.values().any(refers) {
            model.types.shift_remove(&own);
        }
    }
}
