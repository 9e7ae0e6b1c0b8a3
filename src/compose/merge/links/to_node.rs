//! A link that follows a foreign key to a node.

use apollo_compiler::ast::Type;
use apollo_compiler::{Name, name};

use super::linker::Linker;
use crate::compose::merge::model::{MergedMember, MergedType};
use crate::compose::read::{IdMark, rewrap};
use crate::config::Diagnostic;
use crate::graph::FieldKind;

pub(super) fn link_to_node<'a, 'm>(
    linker: &Linker<'a, 'm>,
    parent: &'a MergedType<'m>,
    name: Name,
) -> Result<MergedMember<'m>, Diagnostic> {
    let to = linker.link.to.as_str();
    let Some((target, _)) = linker.nodes.types.get_key_value(to) else {
        return Err(linker
            .error(&["to"], format!("leads to `{to}`, which is not a node type"))
            .suggesting(to, linker.nodes.types.keys().map(Name::as_str)));
    };
    let from = match &linker.link.from {
        Some(from) if linker.link.args.is_empty() && linker.link.values.is_empty() => from,
        _ => {
            return Err(linker.error(&[], "leads to a type, so it needs `from` and takes no `args` or `values`".into()));
        }
    };
    let key = linker.input(parent, from, &["from"])?;
    for part in &key.scalar.parts {
        if let IdMark::Reference(other) = &part.member.id
            && other != target
        {
            return Err(linker.error(
                &["from"],
                format!(
                    "leads to `{to}`, but `id_types` of `{}` says that `{from}` refers to `{other}`",
                    part.model.name
                ),
            ));
        }
    }
    let declared = linker.merged.types.get(target).into_iter().flat_map(|ty| &ty.parts);
    for (owner, _) in declared.filter(|(model, _)| model.id == linker.nodes.types[target].owner) {
        key.scalar.parts.iter().try_for_each(|part| linker.check_dialects(target, part.model, owner, &["from"]))?;
    }
    let kind = FieldKind::LinkToNode { from: vec![key.selection(&name!("key"))] };
    Ok(MergedMember {
        kind,
        ..MergedMember::of_gateway(name, nullable_throughout(&rewrap(&key.ty(), target.clone())), "")
    })
}

/// Any foreign key can dangle.
fn nullable_throughout(ty: &Type) -> Type {
    if ty.is_list() { nullable_throughout(ty.item_type()).list() } else { ty.clone().nullable() }
}
