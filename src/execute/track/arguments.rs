//! What a mutation's name and arguments say that it changes.

use foldhash::{HashMap, HashSet};

use crate::budget::Halt;
use crate::cache::{Change, NodeKey};
use crate::execute::context::Context;
use crate::graph::{TypeId, sounds_like_a_create};
use crate::plan::{DeclaredWrite, LooseKey, VariableId};

const STEPS_PER_KEY: usize = 12;
const STEPS_TO_GUESS: usize = 200;

/// What a mutation's arguments name for certain.
#[derive(Default)]
pub(super) struct Argued {
    pub(super) types: HashSet<TypeId>,
    /// The nodes that the mutation seems to be about, and that its result has not shown.
    pub(super) subjects: Vec<NodeKey>,
}

/// Adds what the arguments in `variables` name, or may name, to a change that holds the result's nodes.
pub(super) fn add_arguments(
    context: &Context<'_>,
    write: &DeclaredWrite,
    variables: &[VariableId],
    change: &mut Change,
) -> Result<Argued, Halt> {
    let (names, budget) = (&context.graph.services[change.service].keys, context.budget);
    let returned: HashSet<TypeId> = change.nodes.iter().map(|(ty, _)| *ty).collect();
    let (subject, mut argued) = (names.subject_of(&write.own_name), Argued::default());
    add_named_nodes(context, variables, change, &mut argued)?;
    add_typed_keys(context, variables, change, &mut argued)?;
    add_guessed_keys(context, write, variables, &returned, change, &mut argued)?;

    // In `insert_author(object: { articles: { data: [...] } })` the input's own shape shows what else is created.
    for name in variables.iter().flat_map(|&variable| context.bound.nestings_in(variable)) {
        budget.spend(STEPS_TO_GUESS)?;
        change.types.extend(names.types_called(name));
    }

    // `deleteReview` changes a review, even if it returns only the product.
    if let Some(subject) = subject
        && !change.nodes.iter().any(|(ty, _)| subject.contains(ty))
    {
        change.whole_types.extend(subject);
    }
    Ok(argued)
}

fn add_named_nodes(
    context: &Context<'_>,
    variables: &[VariableId],
    change: &mut Change,
    argued: &mut Argued,
) -> Result<(), Halt> {
    let (names, budget) = (&context.graph.services[change.service].keys, context.budget);
    for node in variables.iter().flat_map(|&variable| context.bound.nodes_in(variable)) {
        budget.spend(STEPS_PER_KEY)?;
        let is_new = change.nodes.insert((node.ty, node.key_hash));
        if node.is_certain {
            argued.types.insert(node.ty);
            budget.spend(STEPS_TO_GUESS)?;
            if is_new && names.is_plain_key(&node.name, node.ty) {
                argued.subjects.push((node.ty, node.key_hash));
            }
        }
    }
    Ok(())
}

/// The keys whose type the config, or their own spelling, gives.
fn add_typed_keys(
    context: &Context<'_>,
    variables: &[VariableId],
    change: &mut Change,
    argued: &mut Argued,
) -> Result<(), Halt> {
    let (graph, service, budget) = (context.graph, change.service, context.budget);
    let names = &graph.services[service].keys;
    for key in loose_keys(context, variables) {
        budget.spend(STEPS_PER_KEY)?;
        let Some(ty) = key.of else { continue };
        argued.types.insert(ty);
        if graph[ty].only_key(service).is_some() || graph[ty].key_field(service) == Some(&key.name) {
            budget.spend(STEPS_TO_GUESS)?;
            if change.nodes.insert((ty, key.key_hash)) && names.is_plain_key(&key.name, ty) {
                argued.subjects.push((ty, key.key_hash));
            }
        } else {
            change.whole_types.insert(ty);
        }
    }
    Ok(())
}

/// The values that may be keys by their names. `returned` are the types of the result's nodes.
fn add_guessed_keys(
    context: &Context<'_>,
    write: &DeclaredWrite,
    variables: &[VariableId],
    returned: &HashSet<TypeId>,
    change: &mut Change,
    argued: &mut Argued,
) -> Result<(), Halt> {
    let (graph, service, budget) = (context.graph, change.service, context.budget);
    let names = &graph.services[service].keys;
    let (subject, is_create) = (names.subject_of(&write.own_name), sounds_like_a_create(&write.own_name));
    let (mut guesses, mut tied) = (HashMap::default(), Vec::new());
    for key in loose_keys(context, variables).filter(|key| key.of.is_none()) {
        let known = guesses.len();
        let guess = guesses
            .entry((&key.name, &key.parent, key.is_id))
            .or_insert_with(|| names.guess(&key.name, key.parent.as_deref(), key.is_id, subject));
        let (is_natural, types) = (guess.is_natural, guess.types.concat());
        budget.spend((1 + types.len()) * STEPS_PER_KEY + (guesses.len() - known) * STEPS_TO_GUESS)?;
        let is_its_key = |ty: TypeId| !is_natural || graph[ty].key_field(service) == Some(&key.name);
        let names_known_node = |ty: TypeId| is_its_key(ty) && change.nodes.contains(&(ty, key.key_hash));
        // A value that is the key of a node in the result is spelled as keys are, so it can name just one of each type.
        let is_tied = types.iter().any(|&ty| names_known_node(ty));
        for &ty in &types {
            let is_updated = argued.types.contains(&ty) && subject.is_some_and(|subject| subject.contains(&ty));
            let is_new_value = is_natural && (is_updated || (is_create && returned.contains(&ty)));
            if names_known_node(ty) && types.len() == 1 {
                argued.types.insert(ty);
            } else if names_known_node(ty) || (is_tied && is_its_key(ty) && graph[ty].only_key(service).is_some()) {
                tied.push((ty, key.key_hash));
            } else if !is_new_value {
                change.whole_types.insert(ty);
            }
        }
    }
    change.nodes.extend(tied);
    Ok(())
}

fn loose_keys<'c>(context: &'c Context<'_>, variables: &'c [VariableId]) -> impl Iterator<Item = &'c LooseKey> {
    variables.iter().flat_map(|&variable| context.bound.loose_keys_in(variable))
}
