//! Takes a closure apart into what it was compiled from, and makes closures from that again in another run.

use std::cell::RefCell;
use std::rc::Rc;

use harding_frontend::ast::{self, ExprKind, Side};
use harding_frontend::scope::{OuterVariable, Reference, Scopes, Surroundings, VariableId};
use rustc_hash::FxHashMap;
use smol_str::SmolStr;

use super::{ImplicitReturn, Root, parts, slot_names};
use crate::bytecode::{BlockSource, Captured, Code, Linker, Storage};
use crate::heap::value::Value;
use crate::heap::{Gc, LayoutId};
use crate::model::Origin;
use crate::model::class::Method;
use crate::model::object::{Closure, Record};

/// All that decides what a block's text means.
pub struct BlockRecipe {
    /// The tree.
    pub tree: Rc<ast::Block>,
    /// Where the text is from.
    pub origin: Origin,
    /// The method that it stands in.
    pub method: Option<Gc<Method>>,
    /// What its closures hold.
    pub captures: Vec<Captured>,
    /// The slots of `self` that it sees.
    pub slots: Vec<SmolStr>,
    /// Whether it stands in a `>>` method.
    pub in_method: bool,
    /// Whether `^` leaves just this block.
    pub returns_locally: bool,
}

impl BlockRecipe {
    /// The recipe of a closure's code. Panics if that is not a block's.
    pub fn of(code: Gc<Code>) -> Self {
        let (source, origin, _) = parts(&code);
        let method = code.bytecode().context().method;
        let slots = match method.and_then(|method| method.owner()) {
            _ if !source.captures.contains(&Captured::Receiver) => Vec::new(),
            _ if is_rebound(code) => slot_names(code.layout()),
            Some((class, Side::Instance)) => slot_names(class.layout()),
            _ => Vec::new(),
        };
        let tree = source.tree.clone();
        let origin = origin.clone();
        let captures = source.captures.to_vec();
        let &BlockSource { in_method, returns_locally, .. } = source;
        Self { tree, origin, method, captures, slots, in_method, returns_locally }
    }

    /// The variables that the block takes from outside, each with its index among the captures.
    fn outer_variables(&self) -> (Vec<u16>, Vec<OuterVariable>) {
        let variables = (0..).zip(&self.captures).filter_map(|(index, captured)| match captured {
            Captured::Variable(variable) => Some((index, variable.clone())),
            _ => None,
        });
        variables.unzip()
    }

    /// The first name that the block assigns and that is not its own: an outer variable, a slot or a global.
    pub fn outer_assignment(&self) -> Option<&ast::Name> {
        let (_, outer) = self.outer_variables();
        let scopes = Scopes::resolve(&self.tree.parameters, &self.tree.body, self.surroundings(&outer));
        let is_own = |name: &ast::Name| matches!(scopes.reference(name), Reference::Variable(id) if id.0 as usize >= outer.len());
        let mut pending: Vec<_> = self.tree.body.statements.iter().collect();
        let mut assigned = Vec::new();
        while let Some(expr) = pending.pop() {
            match &expr.kind {
                ExprKind::Define(..) => continue,
                ExprKind::Assign(name, _) if !is_own(name) => assigned.push(name),
                _ => {}
            }
            expr.for_each_child(|child| pending.push(child));
        }
        assigned.into_iter().min_by_key(|name| name.span.start)
    }

    fn surroundings<'a>(&'a self, outer: &'a [OuterVariable]) -> Surroundings<'a> {
        let returns_outward = !self.returns_locally;
        Surroundings { slots: &self.slots, outer, in_method: self.in_method, returns_outward, shares_all: false }
    }

    fn compile(&self, linker: &Linker, layout: LayoutId) -> Gc<Code> {
        let (indices, outer) = self.outer_variables();
        let &Self { method, in_method, returns_locally, .. } = self;
        let surroundings = self.surroundings(&outer);
        let tree = self.tree.clone();
        let captures = self.captures.as_slice().into();
        let block = BlockSource { tree, captures, in_method, returns_locally };
        let ast::Block { parameters, body } = &*self.tree;
        let root = Root {
            layout: linker.classes().layout(layout),
            method,
            origin: &self.origin,
            parameters,
            body,
            surroundings,
        };
        let bytecode = root.compile(linker, |mut compiler, parameters, body| {
            for (id, index) in (0..).zip(indices) {
                compiler.set_storage(VariableId(id), Storage::Capture(index));
            }
            compiler.function(parameters, body, ImplicitReturn::LastValue, Some(block))
        });
        Code::new(linker, bytecode, None)
    }
}

/// Whether the block, or one around it, has been given another `self`. Such code has the same tree as its parent.
fn is_rebound(code: Gc<Code>) -> bool {
    let tree = |code: &Gc<Code>| code.bytecode().block.as_ref().map(|block| Rc::as_ptr(&block.tree));
    let mut blocks = std::iter::successors(Some(code), |code| code.parent()).take_while(|code| tree(code).is_some());
    blocks.any(|code| code.parent().is_some_and(|parent| tree(&parent) == tree(&code)))
}

/// A block whose closures share their code. It roots nothing, so no collection may come while it is in use.
pub struct RestoredBlock {
    recipe: BlockRecipe,
    by_layout: RefCell<FxHashMap<LayoutId, Gc<Code>>>,
}

impl RestoredBlock {
    /// The recipe has to be one that [`BlockRecipe::of`] has answered, in this run or another.
    pub fn new(recipe: BlockRecipe) -> Self {
        Self { recipe, by_layout: RefCell::default() }
    }

    /// The block whose code this is. Its closures share that code, and so its profile and machine code, where they can.
    pub fn of(code: Gc<Code>) -> Self {
        let recipe = BlockRecipe::of(code);
        let layout = if recipe.captures.contains(&Captured::Receiver) { code.layout().id() } else { LayoutId::NIL };
        Self { recipe, by_layout: RefCell::new([(layout, code)].into_iter().collect()) }
    }

    /// A closure with one value for each capture. A home token is replaced by one whose activation has ended.
    pub fn closure(&self, linker: &Linker, values: &[Value]) -> Closure {
        assert_eq!(values.len(), self.recipe.captures.len());
        let mut layout = LayoutId::NIL;
        let mut values = values.to_vec();
        for (captured, value) in self.recipe.captures.iter().zip(&mut values) {
            match captured {
                Captured::Receiver => layout = value.layout_id(),
                Captured::Home => *value = Record::home(linker.heap(), Value::FALSE).into(),
                Captured::Variable(variable) => assert_eq!(variable.shared, value.as_cell().is_some()),
            }
        }
        let code = *self.by_layout.borrow_mut().entry(layout).or_insert_with(|| self.recipe.compile(linker, layout));
        Closure::new(linker.heap(), code, |index| values[index])
    }
}
