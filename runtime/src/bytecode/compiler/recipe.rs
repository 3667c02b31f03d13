//! Takes a closure apart into what it was compiled from, and makes closures from that again in another run.

use std::cell::RefCell;
use std::rc::Rc;

use harding_frontend::ast::{self, Side};
use harding_frontend::scope::{Surroundings, VariableId};
use rustc_hash::FxHashMap;
use smol_str::SmolStr;

use super::expressions::Storage;
use super::{ImplicitReturn, Root, parts, slot_names};
use crate::bytecode::{BlockSource, Captured, Code, Linker};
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
    /// The recipe of a closure's block.
    pub fn of(closure: Closure) -> Self {
        let code = closure.code();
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

    fn compile(&self, linker: &Linker, layout: LayoutId) -> Gc<Code> {
        let variables = (0..).zip(&self.captures).filter_map(|(index, captured)| match captured {
            Captured::Variable(variable) => Some((index, variable.clone())),
            _ => None,
        });
        let (indices, outer): (Vec<u16>, Vec<_>) = variables.unzip();
        let &Self { method, in_method, returns_locally, .. } = self;
        let surroundings =
            Surroundings { slots: &self.slots, outer: &outer, in_method, returns_outward: !returns_locally };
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
