//! The advice for names that collide. It is written after the merge, when all collisions and all names are known.

mod names;
mod prefixes;
mod renames;

use foldhash::HashMap;

use super::model::Merged;
use crate::compose::read::Model;
use crate::compose::report::{Collision, Report};
use crate::compose::reshape::NodeTypes;
use crate::config::Advice;
use crate::graph::ServiceId;
use names::Names;
use renames::Renamer;

/// From this many collisions in one service, a prefix is less work.
const MANY: usize = 5;
/// The most lines of renames that are worth showing beside a prefix.
const MOST_LINES: usize = 10;
/// Each help would repeat the whole `owns`, so beside a prefix a longer one is not spelled out.
const LONGEST_LIST: usize = 50;

pub(super) fn advise(models: &[Model<'_>], merged: &Merged<'_>, nodes: &NodeTypes, report: &mut Report) {
    let collisions = std::mem::take(&mut report.collisions);
    if collisions.is_empty() {
        return;
    }
    let names = Names::of(models);
    let mut renamer = Renamer::new(&names, merged, nodes);
    let mut by_service: HashMap<ServiceId, Vec<&Collision>> = HashMap::default();
    for collision in &collisions {
        collision.services.iter().for_each(|&service| by_service.entry(service).or_default().push(collision));
    }
    let mut prefixes = HashMap::default();
    for (&service, all) in &by_service {
        prefixes.insert(service, prefixes::propose(&names, merged, &models[service.index()], all));
    }

    for collision in &collisions {
        let advice = Advice::new("many names collide, so give the service's own a prefix");
        let prefixed = collision.services.iter().try_fold(advice, |advice, it| prefixes[it].add_to(advice, collision));
        let renames = renamer.choices(collision, if prefixed.is_some() { MOST_LINES } else { usize::MAX });
        let is_long = |advice: &Advice| advice.line_count() > MOST_LINES;
        let count = collision.services.iter().map(|service| by_service[service].len()).max().unwrap_or(0);
        let is_less_work =
            count >= MANY || (collision.better.is_none() && renames.rename.as_ref().is_some_and(is_long));
        let prefixed = if is_less_work { prefixed } else { None };
        let better = match &collision.better {
            Some(owner) if prefixed.is_some() && owner.line_count() > 0 && count > LONGEST_LIST => {
                Some(Advice::new("if they are one type, add it to the `owns` of the service that owns it"))
            }
            better => better.clone(),
        };
        let (rename, hide) = match prefixed {
            // Each help would repeat lists as long as all the collisions.
            Some(_) if has_inline_renames(models, collision) => (None, None),
            Some(_) => (renames.rename.filter(|advice| !is_long(advice)), None),
            None => (renames.rename, renames.hide),
        };
        let choices = [prefixed, better, rename, hide, collision.otherwise.clone()];
        let mut help = Advice::any_of(choices.into_iter().flatten());
        if help.is_empty() {
            help = Advice::new("the services need this field to join, so declare it alike in each").into();
        }
        report.diagnostics[collision.diagnostic].set_help(help);
    }
}

fn has_inline_renames(models: &[Model<'_>], collision: &Collision) -> bool {
    let mut models = collision.services.iter().map(|service| &models[service.index()]);
    models.any(|model| model.config.is_inline(&["services", model.name, "rename"]))
}
