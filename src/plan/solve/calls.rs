//! How a join calls its service, and what it selects there.

use std::sync::Arc;

use apollo_compiler::ast::Selection;
use apollo_compiler::{Name, name};

use super::selection::{Block, ItemId};
use crate::graph::{
    Batching, FieldSource, Graph, InputSource, KeyTarget, Kind, LinkFilling, Resolver, ServiceId, TypeId, Via,
};
use crate::plan::fetches::{Call, FieldCall};
use crate::plan::model::{JoinInput, Receiver};

/// The call of a resolver for an object of type `ty`. Also tells each input what receives it.
pub(super) fn call_of(
    graph: &Graph,
    ty: TypeId,
    resolver: &Resolver,
    requires: &[Selection],
    inputs: &mut [JoinInput],
) -> Call {
    let service = resolver.service;
    let own_name = || Name::new_unchecked(graph.name_in(service, resolver.as_type));
    match &resolver.via {
        Via::Root => Call::Root { aliases: Vec::new(), arguments: Vec::new() },
        Via::Field { own, argument, returns_abstract, batching, .. } => {
            let mut call = plain_call(own.clone(), *batching);
            for (input, argument) in inputs.iter_mut().zip(argument) {
                input.receiver = Some(receiver_of(service, argument));
                call.parameters.push((argument.own.clone(), argument.own_type.to_string()));
            }
            if *returns_abstract {
                call.expects = Some(own_name());
            }
            Call::Field(call)
        }
        Via::Entities => {
            for field in resolver.key.iter().chain(requires).filter_map(Selection::as_field) {
                let source = graph[ty].fields.get(&field.name).and_then(|def| def.source(service));
                for input in inputs.iter_mut().filter(|input| input.name == *field.response_name()) {
                    input.receiver = source.map(|source| Receiver {
                        target: KeyTarget::new(service, &source.own_type),
                        id: source.id,
                        takes_innermost: false,
                    });
                }
            }
            Call::Field(FieldCall {
                parameters: vec![(name!("representations"), "[_Any!]!".to_owned())],
                representation: Some(own_name()),
                ..plain_call(name!("_entities"), Batching::ByPosition)
            })
        }
    }
}

/// The call of a link's root field. Also tells each input what receives it.
pub(super) fn call_of_link(
    graph: &Graph,
    source: &FieldSource,
    filling: &LinkFilling,
    inputs: &mut [JoinInput],
) -> Call {
    let mut call =
        FieldCall { frame: Some(Arc::clone(&filling.frame)), ..plain_call(source.own.clone(), Batching::Single) };
    let filled = filling.parameters.iter().filter_map(|name| source.arguments.iter().find(|it| it.name == *name));
    call.parameters.extend(filled.map(|argument| (argument.own.clone(), argument.own_type.to_string())));
    for (input, place) in inputs.iter_mut().zip(&filling.places) {
        let receiver = graph.link_place(source, place).map(|place| receiver_of(source.service, place));
        input.receiver = receiver.map(|Receiver { target, id, .. }| Receiver {
            target: if place.takes_bare_key { target.bare() } else { target },
            id,
            takes_innermost: true,
        });
    }
    Call::Field(call)
}

fn plain_call(field: Name, batching: Batching) -> FieldCall {
    FieldCall {
        field,
        parameters: Vec::new(),
        frame: None,
        batching,
        representation: None,
        expects: None,
        row_id: None,
    }
}

fn receiver_of(service: ServiceId, input: &InputSource) -> Receiver {
    Receiver { target: KeyTarget::new(service, &input.own_type), id: input.id, takes_innermost: false }
}

/// The selection that follows a resolver's call. `branches` are what an entity interface selects from each type.
pub(super) fn block_of(
    graph: &Graph,
    resolver: &Resolver,
    call: &Call,
    items: Vec<ItemId>,
    branches: Vec<(Name, Vec<ItemId>)>,
) -> Block {
    let def = &graph[resolver.as_type];
    let on = Name::new_unchecked(graph.name_in(resolver.service, resolver.as_type));
    let is_real_interface =
        def.kind == Kind::Interface && def.source(resolver.service).is_some_and(|it| !it.is_interface_object);
    let (checks_type, takes_entities) = match call {
        Call::Field(call) => (call.expects.is_some(), call.representation.is_some()),
        _ => (false, false),
    };
    let mut block =
        Block { on: None, has_typename: is_real_interface || checks_type, items: Vec::new(), branches: Vec::new() };
    if !checks_type && !takes_entities {
        (block.on, block.items) = (Some(on), items);
    } else if !items.is_empty() {
        block.branches.push((on, items));
    }
    block.branches.extend(branches);
    block
}
