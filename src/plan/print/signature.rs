//! Says what a fetch asks in a form that leaves out how one operation happened to write it: the order of its fields,
//! the names of its variables, and which selections became fragments.

use apollo_compiler::Name;
use foldhash::HashMap;
use indexmap::IndexSet;
use sha2::{Digest, Sha256};

use crate::budget::{Budget, Halt};
use crate::graph::Provider;
use crate::plan::fetches::{Call, Signature, VariableId};
use crate::plan::model::OperationDirectives;
use crate::plan::solve::{Applied, BlockId, Drafts, FetchDraft, Item, ItemId};

const STEPS_PER_WORD: usize = 12;

pub(super) struct Signer<'a> {
    drafts: &'a Drafts,
    budget: &'a Budget,
    known: HashMap<BlockId, Signature>,
}

/// A signature being made. Each thing that goes in says how long it is, so no two differing fetches have the same.
#[derive(Default)]
struct Signing {
    hasher: Sha256,
    variables: IndexSet<VariableId>,
    words: usize,
}

impl<'a> Signer<'a> {
    pub(super) fn new(drafts: &'a Drafts, budget: &'a Budget) -> Self {
        Self { drafts, budget, known: HashMap::default() }
    }

    /// `directives` are the operation's, for each service.
    pub(super) fn sign(
        &mut self,
        fetch: &FetchDraft,
        directives: &[OperationDirectives<Vec<Applied>>],
    ) -> Result<Option<Signature>, Halt> {
        let (Some(circumstances), Provider::Service(service)) = (&fetch.circumstances, fetch.provider) else {
            return Ok(None);
        };
        let mut signing = Signing::default();
        signing.number(service.index());
        signing.word(circumstances);
        signing.number(usize::from(fetch.is_private));
        if let Call::Field(call) = &fetch.call {
            for word in [Some(&call.field), call.representation.as_ref(), call.expects.as_ref()] {
                signing.word(word.map_or("", Name::as_str));
            }
            signing.number(call.parameters.len());
            call.parameters.iter().for_each(|(name, _)| signing.word(name));
        }
        signing.directives(directives.iter().filter(|it| it.service == service).flat_map(|it| &it.applied));
        signing.arguments(&fetch.rest.arguments);
        signing.directives(fetch.rest.directives.iter());
        if let Some(block) = fetch.rest.block {
            self.add_block(&mut signing, block)?;
        }
        self.finish(signing).map(Some)
    }

    fn add_block(&mut self, outer: &mut Signing, id: BlockId) -> Result<(), Halt> {
        if !self.known.contains_key(&id) {
            let (block, mut signing) = (&self.drafts.blocks[id], Signing::default());
            signing.word(block.on.as_deref().unwrap_or_default());
            signing.number(usize::from(block.has_typename));
            self.add_items(&mut signing, &block.items)?;
            let mut branches: Vec<_> = block.branches.iter().collect();
            branches.sort_by_key(|(on, _)| on);
            for (on, items) in branches {
                signing.word(on);
                self.add_items(&mut signing, items)?;
            }
            let signature = self.finish(signing)?;
            self.known.insert(id, signature);
        }
        let inner = &self.known[&id];
        self.budget.spend(inner.variables.len() * STEPS_PER_WORD)?;
        outer.hasher.update(inner.digest);
        inner.variables.iter().for_each(|&variable| outer.variable(variable));
        Ok(())
    }

    fn add_items(&mut self, signing: &mut Signing, items: &[ItemId]) -> Result<(), Halt> {
        let mut items: Vec<&Item> = items.iter().map(|&item| &self.drafts.items[item]).collect();
        items.sort_by_key(|item| &item.alias);
        signing.number(items.len());
        for item in items {
            self.budget
                .spend(STEPS_PER_WORD * (1 + item.directives.len() + item.enclosing.len()) + item.alias.len())?;
            for word in [&item.alias, &item.name] {
                signing.word(word);
            }
            signing.arguments(&item.arguments);
            signing.directives(item.directives.iter());
            for (at, directive) in &item.enclosing {
                signing.word(at.name());
                signing.directives([directive].into_iter());
            }
            signing.word(if item.child.is_some() { "{" } else { ";" });
            if let Some(child) = item.child {
                self.add_block(signing, child)?;
            }
        }
        Ok(())
    }

    fn finish(&self, signing: Signing) -> Result<Signature, Halt> {
        self.budget.spend((8 + signing.words) * STEPS_PER_WORD)?;
        Ok(Signature { digest: signing.hasher.finalize().into(), variables: signing.variables.into_iter().collect() })
    }
}

impl Signing {
    fn number(&mut self, number: usize) {
        self.words += 1;
        self.hasher.update((number as u32).to_le_bytes());
    }

    fn word(&mut self, word: &str) {
        self.number(word.len());
        self.hasher.update(word);
    }

    /// A variable counts by where it first stands.
    fn variable(&mut self, variable: VariableId) {
        let (position, _) = self.variables.insert_full(variable);
        self.number(position);
    }

    fn arguments(&mut self, arguments: &[(Name, VariableId)]) {
        let mut arguments: Vec<_> = arguments.iter().collect();
        arguments.sort_by_key(|(name, _)| name);
        self.number(arguments.len());
        for (name, variable) in arguments {
            self.word(name);
            self.variable(*variable);
        }
    }

    fn directives<'d>(&mut self, directives: impl Iterator<Item = &'d Applied>) {
        for directive in directives {
            self.word(&directive.name);
            self.arguments(&directive.arguments);
        }
        self.word("");
    }
}
