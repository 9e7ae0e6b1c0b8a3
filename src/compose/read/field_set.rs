//! The selections of fields that keys, `@requires`, `@provides` and links are made of.

use apollo_compiler::ast::{self, DirectiveList, Selection};
use apollo_compiler::{Name, Node};

use super::defaults;
use super::model::{Definition, Model};
use crate::graph::{FieldSet, Kind};

pub(crate) fn parse(text: &str) -> Option<Vec<Selection>> {
    let text = text.trim();
    let braced = if text.starts_with('{') { text.to_owned() } else { format!("{{{text}\n}}") };
    match &ast::Document::parse(braced, "fields").ok()?.definitions[..] {
        [ast::Definition::OperationDefinition(operation)] => Some(operation.selection_set.clone()),
        _ => None,
    }
}

/// One field, to be sent under the name `alias`.
pub(crate) fn leaf(alias: &Name, name: &Name) -> Selection {
    let (alias, name) = (Some(alias.clone()), name.clone());
    Selection::Field(Node::new(ast::Field {
        alias,
        name,
        arguments: Vec::new(),
        directives: DirectiveList::new(),
        selection_set: Vec::new(),
    }))
}

/// The same text for the same fields in any order.
pub(crate) fn sorted(fields: &[Selection]) -> String {
    let spell = |selection: &Selection| match selection {
        Selection::Field(field) => {
            format!("{}:{}{{{}}}", field.response_name(), field.name, sorted(&field.selection_set))
        }
        fragment => fragment.to_string(),
    };
    let mut spelled: Vec<String> = fields.iter().map(spell).collect();
    spelled.sort();
    spelled.concat()
}

/// A service's own selection on the type `own`, without the fragments that apply to all its values.
pub(crate) fn flatten(model: &Model<'_>, own: &Name, selections: &[Selection]) -> Vec<Selection> {
    let Some(ty) = model.types.get(own) else { return selections.to_vec() };
    let always_applies = |on: &Name| on == own || (ty.kind != Kind::Union && ty.related.contains(on));
    let flatten_one = |selection: &Selection| match selection {
        Selection::InlineFragment(fragment) if fragment.type_condition.as_ref().is_none_or(always_applies) => {
            flatten(model, own, &fragment.selection_set)
        }
        Selection::Field(field) => {
            let mut field = field.clone();
            if let Some(member) = ty.member(&field.name) {
                field.make_mut().selection_set = flatten(model, member.target(), &field.selection_set);
            }
            vec![Selection::Field(field)]
        }
        _ => vec![selection.clone()],
    };
    selections.iter().flat_map(flatten_one).collect()
}

/// Turns a service's own selection on `ty` into stitched names, or says what is wrong with it.
pub(crate) fn stitch(model: &Model<'_>, ty: &Definition, selections: &[Selection]) -> Result<FieldSet, String> {
    let definition = |own: &Name| model.types.get(own).ok_or_else(|| format!("`{own}` is not a type"));
    let stitch_one = |selection: &Selection| match selection {
        Selection::Field(field) if field.name == "__typename" => Ok(selection.clone()),
        Selection::Field(field) => {
            let member = ty.member(&field.name).ok_or_else(|| format!("`{}` has no field `{}`", ty.own, field.name))?;
            let target = definition(member.target())?;
            if target.kind.is_composite() == field.selection_set.is_empty() {
                return Err(format!(
                    "`{}.{}` is a `{}`, which does not fit its selection",
                    ty.own, field.name, member.own_type
                ));
            }
            let arguments = field.arguments.iter().map(|argument| {
                let declared = member.arguments.iter().find(|declared| declared.own == argument.name);
                let declared = declared
                    .ok_or_else(|| format!("`{}.{}` has no argument `{}`", ty.own, field.name, argument.name))?;
                let value = defaults::stitch(model, &argument.value, &declared.own_type);
                Ok(Node::new(ast::Argument { name: declared.name.clone(), value }))
            });
            Ok(Selection::Field(Node::new(ast::Field {
                alias: Some(field.response_name().clone()),
                name: member.name.clone(),
                arguments: arguments.collect::<Result<_, String>>()?,
                directives: DirectiveList::new(),
                selection_set: stitch(model, target, &field.selection_set)?,
            })))
        }
        Selection::InlineFragment(fragment) => {
            let on = fragment.type_condition.as_ref().map_or(Ok(ty), definition)?;
            let selection_set = stitch(model, on, &fragment.selection_set)?;
            Ok(Selection::InlineFragment(Node::new(ast::InlineFragment {
                type_condition: Some(on.name.clone()),
                directives: DirectiveList::new(),
                selection_set,
            })))
        }
        Selection::FragmentSpread(spread) => Err(format!("`{}` is not a fragment", spread.fragment_name)),
    };
    selections.iter().map(stitch_one).collect()
}
