//! A ring's stages in the DOT language.

use std::collections::HashMap;
use std::io::{self, Write};

use super::{Snapshot, comma_separated, escape_quoted};

pub fn write(out: &mut impl Write, ring: &Snapshot) -> io::Result<()> {
    writeln!(out, "digraph ring {{\n  rankdir=LR;\n  node [shape=box, style=rounded];")?;
    let text = label([ring.name.clone(), ring.shape(), format!("cursor {}, feed {}", ring.cursor, ring.feed)]);
    writeln!(out, "  ring [label={text}, style=bold];")?;
    let numbers: HashMap<_, _> = ring.stages.iter().enumerate().map(|(number, stage)| (&stage.name, number)).collect();
    for (number, stage) in ring.stages.iter().enumerate() {
        let (consumers, dashed) = match stage.consumers.is_empty() {
            true => ("no consumer".into(), ", style=\"rounded,dashed\""),
            false => (format!("pid {}", comma_separated(&stage.consumers)), ""),
        };
        let text = label([stage.graph_name(), format!("position {}, lag {}", stage.position, stage.lag), consumers]);
        let red = if ring.is_held_back_by(stage) { ", color=red" } else { "" };
        writeln!(out, "  stage{number} [label={text}{dashed}{red}];")?;
        if stage.after.is_empty() {
            writeln!(out, "  ring -> stage{number};")?;
        }
        for before in stage.after.iter().filter_map(|name| numbers.get(name)) {
            writeln!(out, "  stage{before} -> stage{number};")?;
        }
    }
    writeln!(out, "}}")
}

/// A quoted label of three lines. Graphviz expands HTML entities even inside quotes, so `&` is escaped too.
fn label(lines: [String; 3]) -> String {
    format!("\"{}\"", lines.map(|line| escape_quoted(&line).replace('&', "&amp;")).join("\\n"))
}
