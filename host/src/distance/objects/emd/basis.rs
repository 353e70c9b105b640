//! The spanning tree of the network simplex method: the arcs that carry flow.

const NONE: usize = usize::MAX;

/// A tree over the sources, which come first, and the sinks. Every arc joins one of each.
#[derive(Default)]
pub struct Basis {
    sources: usize,
    nodes: Vec<Node>,
    /// The potentials at the two ends of an arc add up to its cost.
    pub potentials: Vec<f64>,
}

#[derive(Clone, Copy)]
struct Node {
    parent: usize,
    first_child: usize,
    next: usize,
    previous: usize,
    depth: usize,
    /// On the arc to the parent.
    flow: i64,
}

impl Basis {
    /// Starts again with no arcs.
    pub fn reset(&mut self, sources: usize, sinks: usize) {
        let alone =
            Node { parent: NONE, first_child: NONE, next: NONE, previous: NONE, depth: 0, flow: 0 };
        self.sources = sources;
        self.nodes.clear();
        self.nodes.resize(sources + sinks, alone);
        self.potentials.clear();
        self.potentials.resize(sources + sinks, 0.0);
    }

    pub fn link(&mut self, child: usize, parent: usize, flow: i64) {
        let next = std::mem::replace(&mut self.nodes[parent].first_child, child);
        if let Some(next) = self.nodes.get_mut(next) {
            next.previous = child;
        }
        self.nodes[child] = Node { parent, next, previous: NONE, flow, ..self.nodes[child] };
    }

    fn unlink(&mut self, child: usize) {
        let Node { parent, next, previous, .. } = self.nodes[child];
        match self.nodes.get_mut(previous) {
            Some(previous) => previous.next = next,
            None => self.nodes[parent].first_child = next,
        }
        if let Some(next) = self.nodes.get_mut(next) {
            next.previous = previous;
        }
    }

    /// Sets the depths and potentials below `top`. `cost` takes the two ends of an arc.
    #[inline(always)]
    pub fn settle(&mut self, top: usize, cost: impl Fn(usize, usize) -> f64) {
        let mut at = top;
        loop {
            let Node { parent, first_child, .. } = self.nodes[at];
            if parent != NONE {
                self.nodes[at].depth = self.nodes[parent].depth + 1;
                self.potentials[at] = cost(at, parent) - self.potentials[parent];
            }
            if first_child != NONE {
                at = first_child;
                continue;
            }
            while at != top && self.nodes[at].next == NONE {
                at = self.nodes[at].parent;
            }
            if at == top {
                return;
            }
            at = self.nodes[at].next;
        }
    }

    /// Sends as much as can go from `source` to `sink` and back through the tree, and swaps that
    /// arc for the one that ran dry. Returns the node below which the tree must be settled again.
    pub fn pivot(&mut self, source: usize, sink: usize) -> usize {
        // The flow falls on the arcs above sources on the source's side of the cycle, and above
        // sinks on the sink's side.
        let sources = self.sources;
        let falls = |side: usize, node: usize| (node < sources) == (side == 0);
        let ends = [source, sink];
        let (mut amount, mut dry, mut dry_side) = (i64::MAX, NONE, 0);
        let mut tips = ends;
        while tips[0] != tips[1] {
            let side = usize::from(self.nodes[tips[0]].depth < self.nodes[tips[1]].depth);
            let node = &self.nodes[tips[side]];
            if falls(side, tips[side]) && node.flow < amount {
                (amount, dry, dry_side) = (node.flow, tips[side], side);
            }
            tips[side] = node.parent;
        }
        for (side, mut at) in ends.into_iter().enumerate() {
            while at != tips[0] {
                self.nodes[at].flow += if falls(side, at) { -amount } else { amount };
                at = self.nodes[at].parent;
            }
        }
        // The path from the new arc to the dry one turns upside down.
        let (mut child, mut parent, mut flow) = (ends[dry_side], ends[1 - dry_side], amount);
        while parent != dry {
            let old = self.nodes[child];
            self.unlink(child);
            self.link(child, parent, flow);
            (child, parent, flow) = (old.parent, child, old.flow);
        }
        ends[dry_side]
    }

    /// The two ends and the flow of each arc.
    pub fn arcs(&self) -> impl Iterator<Item = (usize, usize, i64)> {
        let arcs = self.nodes.iter().enumerate().map(|(at, node)| (at, node.parent, node.flow));
        arcs.filter(|&(_, parent, _)| parent != NONE)
    }
}
