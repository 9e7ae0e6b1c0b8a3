//! Prints the text of each fetch. A selection that occurs more than once becomes a fragment.

use apollo_compiler::Name;
use apollo_compiler::ast::DirectiveLocation;

use super::selection::{Applied, Block, BlockId, Drafts, FetchDraft, Item, ItemId};
use super::{Call, Fetch, FragmentId, Text, VariableId};
use crate::graph::{Batching, ServiceId};

/// A selection of this many scalars is no longer than a spread and its fragment.
const SMALL: usize = 4;

pub(super) struct Printed {
    pub(super) fetches: Vec<Fetch>,
    pub(super) fragments: Vec<Text>,
    pub(super) directives: Vec<(ServiceId, Text)>,
}

struct Printer<'a> {
    drafts: &'a Drafts,
    uses: Vec<usize>,
    fragment_of: Vec<Option<FragmentId>>,
    fragments: Vec<Text>,
}

pub(super) fn print(drafts: &mut Drafts, directives: &[(ServiceId, Vec<Applied>)]) -> Printed {
    let fetches = std::mem::take(&mut drafts.fetches);
    let mut uses = vec![0; drafts.blocks.len()];
    drafts
        .blocks
        .iter()
        .flat_map(Block::all_items)
        .filter_map(|item| drafts.items[item.0].child)
        .for_each(|child| uses[child.0] += 1);
    for fetch in &fetches {
        // Such a call is repeated for each key.
        let repeats = matches!(&fetch.call, Call::Field(call) if call.batching != Batching::ByPosition && !call.parameters.is_empty() && call.row_id.is_none());
        fetch.rest.block.inspect(|block| uses[block.0] += 1 + usize::from(repeats));
    }
    let mut printer = Printer { drafts, fragment_of: vec![None; uses.len()], uses, fragments: Vec::new() };
    let fetches = fetches.into_iter().map(|fetch| printer.fetch(fetch)).collect();
    let directives = directives.iter().map(|(service, applied)| {
        let mut text = Text::default();
        applied.iter().for_each(|directive| text.directive(directive));
        (*service, text)
    });
    Printed { fetches, directives: directives.collect(), fragments: printer.fragments }
}

impl Block {
    fn all_items(&self) -> impl Iterator<Item = &ItemId> {
        self.items.iter().chain(self.branches.iter().flat_map(|(_, items)| items))
    }
}

impl Text {
    fn push(&mut self, parts: &[&str]) {
        parts.iter().for_each(|part| self.text.push_str(part));
    }

    fn bare_arguments(&mut self, arguments: &[(Name, VariableId)]) {
        for (index, (name, variable)) in arguments.iter().enumerate() {
            self.push(&[if index > 0 { " " } else { "" }, name, ":$v", itoa::Buffer::new().format(variable.0)]);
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
        self.push(&["...f", itoa::Buffer::new().format(fragment.0)]);
        self.fragments.push(fragment);
    }

    fn separate(&mut self) {
        if !self.text.is_empty() && !self.text.ends_with(['{', '}']) {
            self.text.push(' ');
        }
    }
}

impl Printer<'_> {
    fn fetch(&mut self, draft: FetchDraft) -> Fetch {
        let FetchDraft { service, call, rest, reach } = draft;
        let mut text = Text::default();
        match (&call, rest.block) {
            (Call::Root { .. }, Some(block)) => self.content(block, &mut text),
            (Call::Field(field), block) => {
                if field.parameters.is_empty() {
                    text.arguments(&rest.arguments);
                } else {
                    text.text.extend((!rest.arguments.is_empty()).then_some(' '));
                    text.bare_arguments(&rest.arguments);
                    text.text.push(')');
                }
                rest.directives.iter().for_each(|directive| text.directive(directive));
                block.inspect(|&block| self.block(block, &mut text));
            }
            _ => {}
        }
        Fetch { service, call, text, reach }
    }

    fn block(&mut self, id: BlockId, out: &mut Text) {
        let drafts = self.drafts;
        let block = &drafts.blocks[id.0];
        let is_small =
            block.all_items().count() <= SMALL && block.all_items().all(|item| drafts.items[item.0].child.is_none());
        out.text.push('{');
        match (&block.on, &block.branches[..]) {
            _ if self.uses[id.0] < 2 || is_small => self.content(id, out),
            (Some(on), _) => out.spread(self.shared(id, on, |printer, text| printer.content(id, text))),
            (None, [(on, items)]) => {
                out.push(&[if block.has_typename { "__typename " } else { "" }]);
                out.spread(self.shared(id, on, |printer, text| printer.items(items, on, text)));
            }
            (None, _) => self.content(id, out),
        }
        out.text.push('}');
    }

    fn shared(&mut self, id: BlockId, on: &str, body: impl FnOnce(&mut Self, &mut Text)) -> FragmentId {
        let fragment = self.fragment_of[id.0].unwrap_or_else(|| self.fragment(on, None, body));
        *self.fragment_of[id.0].insert(fragment)
    }

    fn fragment(
        &mut self,
        on: &str,
        directive: Option<&Applied>,
        body: impl FnOnce(&mut Self, &mut Text),
    ) -> FragmentId {
        let id = FragmentId(self.fragments.len());
        self.fragments.push(Text::default());
        let mut text = Text::default();
        text.push(&["fragment f", itoa::Buffer::new().format(id.0), " on ", on]);
        directive.inspect(|directive| text.directive(directive));
        text.text.push('{');
        body(self, &mut text);
        text.text.push('}');
        self.fragments[id.0] = text;
        id
    }

    fn content(&mut self, id: BlockId, out: &mut Text) {
        let block = &self.drafts.blocks[id.0];
        if block.has_typename || block.all_items().next().is_none() {
            out.push(&["__typename"]);
        }
        self.items(&block.items, block.on.as_deref().unwrap_or_default(), out);
        for (on, items) in &block.branches {
            out.separate();
            out.push(&["...on ", on, "{"]);
            self.items(items, on, out);
            out.text.push('}');
        }
    }

    fn items(&mut self, items: &[ItemId], on: &str, out: &mut Text) {
        for item in items.iter().map(|item| &self.drafts.items[item.0]) {
            out.separate();
            self.item(item, &item.enclosing, on, out);
        }
    }

    /// Fragments were flattened, so one that had a service's directive is put back around each of its fields.
    fn item(&mut self, item: &Item, enclosing: &[(DirectiveLocation, Applied)], on: &str, out: &mut Text) {
        let Some(((at, directive), inner)) = enclosing.split_first() else {
            if item.alias != item.own {
                out.push(&[&item.alias, ":"]);
            }
            out.push(&[&item.own]);
            out.arguments(&item.arguments);
            item.directives.iter().for_each(|directive| out.directive(directive));
            item.child.inspect(|&child| self.block(child, out));
            return;
        };
        if *at == DirectiveLocation::InlineFragment {
            out.push(&["..."]);
            out.directive(directive);
            out.text.push('{');
            self.item(item, inner, on, out);
            out.text.push('}');
        } else {
            let on_definition = Some(directive).filter(|_| *at == DirectiveLocation::FragmentDefinition);
            out.spread(self.fragment(on, on_definition, |printer, text| printer.item(item, inner, on, text)));
            on_definition.is_none().then(|| out.directive(directive));
        }
    }
}
