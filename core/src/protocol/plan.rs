//! The graph as text: `journal, risk -> strategy; risk -> detect*4`.

use std::collections::{BTreeSet, HashMap};

use crate::Result;
use crate::error::invalid;
use crate::limits::{MAX_SEATS, MAX_STAGES};
use crate::text::Scanner;

/// A stage that is yet to be installed.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct StagePlan {
    pub name: String,
    /// How many consumers it takes.
    pub width: usize,
    pub follows: BTreeSet<String>,
}

impl StagePlan {
    /// A stage on its own, written `name` or `name*workers`.
    pub fn parse(text: &str, after: &[&str]) -> Result<Self> {
        let mut text = Scanner::new("stage name", text)?;
        let (name, width) = scan_stage(&mut text)?;
        if !text.is_done() {
            return Err(text.expected("a letter, a digit, \"_\", \".\" or \"-\""));
        }
        Ok(Self {
            name: name.into(),
            width: width.unwrap_or(1),
            follows: after.iter().map(|&name| name.into()).collect(),
        })
    }

    fn chain(&self) -> String {
        let pool = if self.width > 1 { format!("*{}", self.width) } else { String::new() };
        let follows = self.follows.iter().map(String::as_str).collect::<Vec<_>>().join(", ");
        format!("{follows}{}{}{pool}", if follows.is_empty() { "" } else { " -> " }, self.name)
    }
}

/// The name of a stage that may be written as a pool, `name*workers`. Any other text is left for a lookup to refuse.
pub(crate) fn bare_name(text: &str) -> String {
    StagePlan::parse(text, &[]).map_or_else(|_| text.into(), |plan| plan.name)
}

/// The same text for any two ways of writing one graph.
pub(crate) fn canonical(stages: &[StagePlan]) -> String {
    let chains: BTreeSet<_> = stages.iter().map(StagePlan::chain).collect();
    chains.into_iter().collect::<Vec<_>>().join("; ")
}

fn scan_stage<'a>(text: &mut Scanner<'a>) -> Result<(&'a str, Option<usize>)> {
    let name = text.name("a stage's name")?;
    let width = if text.eat("*") { Some(text.number("a number of workers", 1..=MAX_SEATS)?) } else { None };
    Ok((name, width))
}

/// A set of nodes, as bits, so that even the longest text is joined up quickly.
type Set = [u64; MAX_STAGES / 64];

fn members(set: &Set) -> impl Iterator<Item = usize> {
    (0..MAX_STAGES).filter(|node| set[node / 64] >> (node % 64) & 1 != 0)
}

struct Node<'a> {
    name: &'a str,
    width: Option<usize>,
    follows: Set,
}

/// The stages of a graph, each after all that it follows.
pub(crate) fn parse(text: &str) -> Result<Vec<StagePlan>> {
    let mut text = Scanner::new("graph", text)?;
    let (mut nodes, mut numbers) = (Vec::<Node<'_>>::new(), HashMap::new());
    let (mut left, mut group) = (Set::default(), Set::default());
    let mut more = !text.is_done();
    while more {
        let start = text;
        let (name, width) = scan_stage(&mut text)?;
        let number = *numbers.entry(name).or_insert(nodes.len());
        if number == MAX_STAGES {
            return Err(start.error(format!("a ring has at most {MAX_STAGES} stages")));
        } else if number == nodes.len() {
            nodes.push(Node { name, width, follows: Set::default() });
        }
        let node = &mut nodes[number];
        if let Some((before, now)) = node.width.zip(width).filter(|(before, now)| before != now) {
            return Err(start.error(format!("stage {name:?} is a pool of {now} here, but of {before} earlier")));
        }
        node.width = node.width.or(width);
        node.follows.iter_mut().zip(left).for_each(|(own, more)| *own |= more);
        group[number / 64] |= 1 << (number % 64);

        if text.eat("->") {
            left = std::mem::take(&mut group);
        } else if text.eat(";") || text.is_done() {
            (left, group, more) = (Set::default(), Set::default(), !text.is_done());
        } else if !text.eat(",") {
            return Err(text.expected("\",\", \"->\" or \";\""));
        }
    }
    in_order(&nodes)
}

fn in_order(nodes: &[Node<'_>]) -> Result<Vec<StagePlan>> {
    let (mut plans, mut placed) = (Vec::new(), Set::default());
    let mut waiting: Vec<usize> = (0..nodes.len()).collect();
    while !waiting.is_empty() {
        let blockers =
            |number: usize| -> Set { std::array::from_fn(|word| nodes[number].follows[word] & !placed[word]) };
        let Some(next) = waiting.iter().position(|&number| blockers(number) == Set::default()) else {
            // Every waiting stage follows another, so a long enough walk back ends inside a cycle.
            let back = |number| members(&blockers(number)).next().unwrap_or(number);
            let start = nodes.iter().fold(waiting[0], |number, _| back(number));
            let rest = std::iter::successors(Some(back(start)), |&number| (number != start).then(|| back(number)));
            let mut cycle: Vec<_> = [start].into_iter().chain(rest).map(|number| nodes[number].name).collect();
            cycle.reverse();
            return Err(invalid!("bad graph: it has a cycle, {}", cycle.join(" -> ")));
        };
        let number = waiting.remove(next);
        placed[number / 64] |= 1 << (number % 64);
        let Node { name, width, follows } = &nodes[number];
        let follows = members(follows).map(|before| nodes[before].name.into()).collect();
        plans.push(StagePlan { name: (*name).into(), width: width.unwrap_or(1), follows });
    }
    Ok(plans)
}
