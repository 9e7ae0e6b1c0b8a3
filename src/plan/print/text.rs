//! Prints the text of each fetch. A selection that occurs more than once becomes a fragment.

use apollo_compiler::Name;
use apollo_compiler::ast::DirectiveLocation;
use index_vec::{IndexVec, index_vec};

use super::signature::Signer;
use crate::budget::{Budget, Halt, Limit, steps_for_bytes};
use crate::graph::Batching;
use crate::plan::fetches::{Call, Fetch, FetchId, FragmentId, Signature, Text, VariableId};
use crate::plan::model::OperationDirectives;
use crate::plan::solve::{Applied, Block, BlockId, Drafts, FetchDraft, Item, ItemId};

/// A selection of this many scalars is no longer than a spread and its fragment.
const SMALL: usize = 4;
/// About what an argument or a directive prints as. Their names are the schema's, and so of no concern.
const BYTES_PER_TRIMMING: usize = 32;
const STEPS_PER_ITEM: usize = 20;

pub(crate) struct Printed {
    pub(crate) fetches: IndexVec<FetchId, Fetch>,
    pub(crate) fragments: IndexVec<FragmentId, Text>,
    pub(crate) directives: Vec<OperationDirectives<Text>>,
}

struct Printer<'a> {
    drafts: &'a Drafts,
    budget: &'a Budget,
    /// The size of the plan so far.
    bytes: usize,
    uses: IndexVec<BlockId, usize>,
    fragment_of: IndexVec<BlockId, Option<FragmentId>>,
    fragments: IndexVec<FragmentId, Text>,
}

/// `bytes` is the size of the plan without its texts.
pub(crate) fn print(
    drafts: &mut Drafts,
    directives: &[OperationDirectives<Vec<Applied>>],
    bytes: usize,
    budget: &Budget,
) -> Result<Printed, Halt> {
    let fetches = std::mem::take(&mut drafts.fetches);
    let mut uses = index_vec![0; drafts.blocks.len()];
    for child in drafts.blocks.iter().flat_map(Block::all_items).filter_map(|&item| drafts.items[item].child) {
        uses[child] += 1;
    }
    for fetch in &fetches {
        let is_repeated_for_each_key = matches!(&fetch.call, Call::Field(call)
            if call.batching != Batching::ByPosition && !call.parameters.is_empty() && call.row_id.is_none());
        if let Some(block) = fetch.rest.block {
            uses[block] += if is_repeated_for_each_key { 2 } else { 1 };
        }
    }
    let fragment_of = index_vec![None; uses.len()];
    let mut printer = Printer { drafts, budget, bytes, uses, fragment_of, fragments: IndexVec::new() };
    let mut printed = IndexVec::with_capacity(fetches.len());
    let mut signer = Signer::new(drafts, budget);
    for fetch in fetches {
        let signature = signer.sign(&fetch, directives)?.map(Box::new);
        printer.bytes += signature.as_ref().map_or(0, |it| size_of::<Signature>() + size_of_val(&it.variables[..]));
        printed.push(Fetch { signature, ..printer.fetch(fetch)? });
    }
    let directives = directives.iter().map(|&OperationDirectives { service, kind, ref applied }| {
        let mut text = Text::default();
        applied.iter().for_each(|directive| text.directive(directive));
        OperationDirectives { service, kind, applied: text }
    });
    Ok(Printed { fetches: printed, directives: directives.collect(), fragments: printer.fragments })
}

impl Text {
    fn push(&mut self, parts: &[&str]) {
        parts.iter().for_each(|part| self.text.push_str(part));
    }

    fn bare_arguments(&mut self, arguments: &[(Name, VariableId)]) {
        for (index, (name, variable)) in arguments.iter().enumerate() {
            self.push(&[if index > 0 { " " } else { "" }, name, ":$v", itoa::Buffer::new().format(variable.index())]);
            self.variables.push(*variable);
        }
    }

    fn arguments(&mut self, arguments: &[(Name, VariableId)]) {
        if !arguments.is_empty() {
            self.text.push('(');
            self.bare_arguments(arguments);
            self.text.push(')');
        }
    }

    fn directive(&mut self, directive: &Applied) {
        self.push(&[" @", &directive.name]);
        self.arguments(&directive.arguments);
    }

    fn spread(&mut self, fragment: FragmentId) {
        self.push(&["...f", itoa::Buffer::new().format(fragment.index())]);
        self.fragments.push(fragment);
    }

    fn separate(&mut self) {
        if !self.text.is_empty() && !self.text.ends_with(['{', '}']) {
            self.text.push(' ');
        }
    }
}

impl Printer<'_> {
    fn fetch(&mut self, draft: FetchDraft) -> Result<Fetch, Halt> {
        let FetchDraft { provider, call, rest, reach, is_private, .. } = draft;
        let mut text = Text::default();
        match (&call, rest.block) {
            (Call::Root { .. }, Some(block)) => self.content(block, &mut text)?,
            (Call::Field(field), block) => {
                if field.parameters.is_empty() {
                    text.arguments(&rest.arguments);
                } else {
                    text.push(&[if rest.arguments.is_empty() { "" } else { " " }]);
                    text.bare_arguments(&rest.arguments);
                    text.text.push(')');
                }
                rest.directives.iter().for_each(|directive| text.directive(directive));
                if let Some(block) = block {
                    self.block(block, &mut text)?;
                }
            }
            _ => {}
        }
        Ok(Fetch { provider, call, text, reach, is_private, signature: None })
    }

    fn block(&mut self, id: BlockId, out: &mut Text) -> Result<(), Halt> {
        let drafts = self.drafts;
        let block = &drafts.blocks[id];
        let is_small =
            block.all_items().nth(SMALL).is_none() && block.all_items().all(|&item| drafts.items[item].child.is_none());
        out.text.push('{');
        match (&block.on, &block.branches[..]) {
            _ if self.uses[id] < 2 || is_small => self.content(id, out)?,
            (Some(on), _) => out.spread(self.shared(id, on, |printer, text| printer.content(id, text))?),
            (None, [(on, items)]) => {
                out.push(&[if block.has_typename { "__typename " } else { "" }]);
                out.spread(self.shared(id, on, |printer, text| printer.items(items, on, text))?);
            }
            (None, _) => self.content(id, out)?,
        }
        out.text.push('}');
        Ok(())
    }

    /// The fragment for a block, which `body` prints if there is none yet.
    fn shared(
        &mut self,
        block: BlockId,
        on: &str,
        body: impl FnOnce(&mut Self, &mut Text) -> Result<(), Halt>,
    ) -> Result<FragmentId, Halt> {
        if let Some(known) = self.fragment_of[block] {
            return Ok(known);
        }
        let (id, mut text) = self.begin_fragment(on, None);
        body(self, &mut text)?;
        text.text.push('}');
        (self.fragments[id], self.fragment_of[block]) = (text, Some(id));
        Ok(id)
    }

    /// Gives a fragment's number, and its text up to the opening brace.
    fn begin_fragment(&mut self, on: &str, directive: Option<&Applied>) -> (FragmentId, Text) {
        let (id, mut text) = (self.fragments.push(Text::default()), Text::default());
        text.push(&["fragment f", itoa::Buffer::new().format(id.index()), " on ", on]);
        if let Some(directive) = directive {
            text.directive(directive);
        }
        text.text.push('{');
        (id, text)
    }

    fn content(&mut self, id: BlockId, out: &mut Text) -> Result<(), Halt> {
        let block = &self.drafts.blocks[id];
        if block.has_typename || block.all_items().next().is_none() {
            out.push(&["__typename"]);
        }
        self.items(&block.items, block.on.as_deref().unwrap_or_default(), out)?;
        for (on, items) in &block.branches {
            out.separate();
            out.push(&["...on ", on, "{"]);
            self.items(items, on, out)?;
            out.text.push('}');
        }
        Ok(())
    }

    fn items(&mut self, items: &[ItemId], on: &str, out: &mut Text) -> Result<(), Halt> {
        for item in items.iter().map(|&item| &self.drafts.items[item]) {
            self.pay_for(item)?;
            out.separate();
            let wrappers = self.open_wrappers(item, on, out);
            if item.alias != item.own {
                out.push(&[&item.alias, ":"]);
            }
            out.push(&[&item.own]);
            out.arguments(&item.arguments);
            item.directives.iter().for_each(|directive| out.directive(directive));
            if let Some(child) = item.child {
                self.block(child, out)?;
            }
            for wrapper in wrappers.into_iter().rev() {
                out.text.push('}');
                if let Some((fragment, outer)) = wrapper {
                    self.fragments[fragment] = std::mem::replace(out, outer);
                }
            }
        }
        Ok(())
    }

    /// A small block is printed at each of its uses, and an alias can be of any length.
    fn pay_for(&mut self, item: &Item) -> Result<(), Halt> {
        let directives = item.directives.iter().chain(item.enclosing.iter().map(|(_, directive)| directive));
        let trimmings = item.arguments.len() + directives.map(|it| 1 + it.arguments.len()).sum::<usize>();
        let bytes = item.alias.len()
            + item.own.len()
            + trimmings * BYTES_PER_TRIMMING
            + item.enclosing.len() * size_of::<Text>();
        self.bytes += bytes;
        self.budget.check(Limit::Plan, self.bytes)?;
        self.budget.spend(STEPS_PER_ITEM * (1 + trimmings) + steps_for_bytes(bytes))
    }

    /// Fragments were flattened, so one that had a service's directive is put back around each of its fields.
    /// For a named one, `out` becomes its text, and the text around it is given back.
    fn open_wrappers(&mut self, item: &Item, on: &str, out: &mut Text) -> Vec<Option<(FragmentId, Text)>> {
        let mut wrappers = Vec::new();
        for (at, directive) in &item.enclosing {
            if *at == DirectiveLocation::InlineFragment {
                out.push(&["..."]);
                out.directive(directive);
                out.text.push('{');
                wrappers.push(None);
                continue;
            }
            let is_on_definition = *at == DirectiveLocation::FragmentDefinition;
            let (fragment, text) = self.begin_fragment(on, if is_on_definition { Some(directive) } else { None });
            out.spread(fragment);
            if !is_on_definition {
                out.directive(directive);
            }
            wrappers.push(Some((fragment, std::mem::replace(out, text))));
        }
        wrappers
    }
}
