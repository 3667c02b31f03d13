//! Makes the objects of an [`Image`] again, in a VM that has just booted.
//!
//! Objects are made first and filled afterwards, which breaks every cycle: what an object needs in order to be made is
//! older than it. No Harding code runs meanwhile, so nothing is collected.

use std::rc::Rc;

use dashu_int::IBig;
use harding_frontend::NewlineStyle;
use harding_frontend::ast::ExprKind;
use harding_frontend::scope::OuterVariable;
use harding_frontend::source::{Source, Span};
use harding_runtime::bytecode::{BlockRecipe, Captured, RestoredBlock};
use harding_runtime::heap::Gc;
use harding_runtime::model::Origin;
use harding_runtime::model::class::{Class, Definition, Method, MethodKind};
use harding_runtime::model::names::Library;
use harding_runtime::model::object::{Array, Packed, Record};
use harding_runtime::processes::Gate;
use harding_runtime::{Answer, Fault, Value, Vm};

use super::baseline::Baseline;
use super::excerpts;
use super::image::{Id, Image, SavedBlock, SavedBody, SavedCapture, SavedObject, Word};
use crate::primitives::{expect, random};

struct Restorer<'a> {
    vm: &'a Vm,
    image: &'a Image,
    baseline: Gc<Baseline>,
    sources: Vec<Rc<Source>>,
    /// The objects by id, which are nil until they are made.
    made: Vec<Value>,
    blocks: Vec<Option<RestoredBlock>>,
}

/// Answers the application, and an Array of the objects that have to be revived.
pub(super) fn restore(vm: &Vm, image: &Image) -> Result<[Value; 2], Fault> {
    let mut restorer = Restorer {
        vm,
        image,
        baseline: Baseline::of(vm),
        sources: image.texts.iter().map(|text| Rc::new(text.to_source())).collect(),
        made: vec![Value::NIL; image.nodes.len()],
        blocks: image.blocks.iter().map(|_| None).collect(),
    };
    // A core class may gain slots with a parent, so that comes before any instance.
    for &(class, parent) in &image.parents {
        for id in [class, parent] {
            restorer.make(id)?;
        }
        vm.classes().restore_parent(restorer.class(class)?, restorer.class(parent)?)?;
    }
    for id in 0..image.nodes.len() {
        restorer.make(id)?;
    }
    restorer.define()?;
    restorer.fill()?;
    restorer.bind()?;
    let revived: Vec<_> = image.revived.iter().map(|&id| restorer.made[id]).collect();
    Ok([restorer.value(image.application), Array::from_values(vm.heap(), &revived)?.into()])
}

fn unreadable() -> Fault {
    Fault::error("the saved text of a method or a block cannot be read")
}

impl Restorer<'_> {
    fn value(&self, word: Word) -> Value {
        match word {
            Word::Nil => Value::NIL,
            Word::Boolean(truth) => truth.into(),
            Word::Integer(number) => self.vm.heap().integer(number),
            Word::Float(number) => self.vm.heap().float(number),
            Word::Node(id) => self.made[id],
        }
    }

    fn class(&self, id: Id) -> Result<Gc<Class>, Fault> {
        expect::class(self.vm, self.made[id])
    }

    fn library(&self, id: Id) -> Result<Gc<Library>, Fault> {
        expect::library(self.vm, self.made[id])
    }

    /// Makes an object after those that it needs. A chain of closures can be too long to recurse along.
    fn make(&mut self, id: Id) -> Result<(), Fault> {
        let mut waiting = vec![id];
        while let Some(&id) = waiting.last() {
            let count = waiting.len();
            waiting.extend(self.needs(id).into_iter().filter(|&need| self.made[need].is_nil()));
            if waiting.len() == count {
                waiting.pop();
                if self.made[id].is_nil() {
                    self.made[id] = self.object(id)?;
                }
            }
        }
        Ok(())
    }

    fn needs(&self, id: Id) -> Vec<Id> {
        match &self.image.nodes[id] {
            SavedObject::Class { parents, .. } => parents.clone(),
            SavedObject::Instance { class: need, .. }
            | SavedObject::Packed { class: need, .. }
            | SavedObject::Method { body: SavedBody::Block(need) | SavedBody::Source { library: need, .. }, .. } => {
                vec![*need]
            }
            SavedObject::Closure { block, captures } => {
                let SavedBlock { library, method, .. } = self.image.blocks[*block];
                let captured =
                    captures.iter().filter_map(|&word| if let Word::Node(id) = word { Some(id) } else { None });
                captured.chain([library]).chain(method).collect()
            }
            _ => Vec::new(),
        }
    }

    fn object(&mut self, id: Id) -> Answer {
        let vm = self.vm;
        Ok(match &self.image.nodes[id] {
            &SavedObject::Core(index) => self.baseline.bindings[index].1,
            SavedObject::BigInteger(bytes) => vm.heap().big_integer(&IBig::from_le_bytes(bytes))?,
            SavedObject::String(text) => vm.string(text)?.into(),
            SavedObject::Symbol(text) => vm.symbol(text).value(),
            SavedObject::Library(module) => Library::of_module(vm.heap(), module.as_deref()).value(),
            SavedObject::Cell(_) => Record::cell(vm.heap(), Value::NIL).into(),
            SavedObject::Class { name, parents, slots } => {
                let parents = parents.iter().map(|&parent| self.class(parent)).collect::<Result<Vec<_>, _>>()?;
                let class =
                    vm.classes().restore_class(&parents, &slots.iter().map(|it| vm.symbol(it)).collect::<Vec<_>>())?;
                if let Some(name) = name {
                    class.take_name(vm.symbol(name));
                }
                class.value()
            }
            SavedObject::Instance { class, elements } if elements.is_empty() => {
                vm.objects().instantiate(self.class(*class)?.layout())?
            }
            SavedObject::Instance { class, elements } => {
                vm.objects().instantiate_array(self.class(*class)?.layout(), elements.len())?.into()
            }
            SavedObject::Packed { class, bytes } => {
                let packed = Packed::with_room(vm.heap(), &self.class(*class)?.layout(), 0)?;
                packed.extend_from_bytes(vm.heap(), bytes)?;
                packed.into()
            }
            SavedObject::Method { selector, body, .. } => {
                Method::new(vm.heap(), vm.symbol(selector), self.kind(body)?).value()
            }
            SavedObject::Closure { block, captures } => {
                let values: Vec<_> = captures.iter().map(|&word| self.value(word)).collect();
                let restored = self.blocks[*block].take().map_or_else(|| self.block(&self.image.blocks[*block]), Ok)?;
                self.blocks[*block].insert(restored).closure(vm.linker(), &values).into()
            }
            &SavedObject::Gate { count, is_closed } => {
                let gate = vm.heap().opaque(Gate::new(count));
                if is_closed {
                    vm.scheduler().close(gate);
                }
                gate.value()
            }
            &SavedObject::Generator(state) => random::with_state(vm, state),
        })
    }

    fn excerpt(&self, index: usize, library: Id) -> Result<(Origin, Span, NewlineStyle), Fault> {
        let excerpt = &self.image.excerpts[index];
        let source = self.sources[excerpt.text].clone();
        let library = self.library(library)?;
        let span = Span { start: excerpt.range.start, end: excerpt.range.end };
        Ok((Origin { source, library, is_core: excerpt.is_core }, span, excerpt.style))
    }

    fn kind(&self, body: &SavedBody) -> Result<MethodKind, Fault> {
        Ok(match body {
            &SavedBody::Source { excerpt, library } => MethodKind::Source(match self.excerpt(excerpt, library)? {
                (origin, span, NewlineStyle::Harding) => Definition::deferred(span, origin),
                (origin, span, style) => match excerpts::parse(&origin.source, span, style) {
                    Some(ExprKind::Define(_, _, tree)) => Definition::parsed(tree, origin),
                    _ => return Err(unreadable()),
                },
            }),
            &SavedBody::Block(closure) => MethodKind::Block(expect::block(self.vm, self.made[closure])?),
            SavedBody::Getter(slot) => MethodKind::Getter(self.vm.symbol(slot)),
            SavedBody::Setter(slot) => MethodKind::Setter(self.vm.symbol(slot)),
        })
    }

    fn block(&self, block: &SavedBlock) -> Result<RestoredBlock, Fault> {
        let (origin, span, style) = self.excerpt(block.excerpt, block.library)?;
        let Some(ExprKind::Block(tree)) = excerpts::parse(&origin.source, span, style) else {
            return Err(unreadable());
        };
        let captured = |capture: &SavedCapture| match *capture {
            SavedCapture::Receiver => Captured::Receiver,
            SavedCapture::Home => Captured::Home,
            SavedCapture::Variable { ref name, shared } => {
                Captured::Variable(OuterVariable { name: name.into(), shared })
            }
        };
        Ok(RestoredBlock::new(BlockRecipe {
            tree,
            origin,
            method: block.method.map(|id| expect::method(self.vm, self.made[id])).transpose()?,
            captures: block.captures.iter().map(captured).collect(),
            slots: block.slots.iter().map(Into::into).collect(),
            in_method: block.in_method,
            returns_locally: block.returns_locally,
        }))
    }

    fn define(&self) -> Result<(), Fault> {
        let vm = self.vm;
        for definition in &self.image.definitions {
            let class = self.class(definition.place.class)?;
            let side = definition.place.side;
            match definition.method {
                Some(method) => vm.linker().define_method(class, side, expect::method(vm, self.made[method])?),
                None => {
                    vm.linker().remove_method(class, side, vm.symbol(&definition.selector));
                }
            }
        }
        Ok(())
    }

    fn fill(&self) -> Result<(), Fault> {
        let vm = self.vm;
        for (node, &object) in self.image.nodes.iter().zip(&self.made) {
            match (node, object.as_cell(), object.as_array(vm.heap())) {
                (&SavedObject::Cell(word), Some(cell), _) => cell.set(vm.heap(), self.value(word)),
                (SavedObject::Instance { elements, .. }, _, Some(array)) => {
                    for &word in elements {
                        array.push(vm.heap(), self.value(word))?;
                    }
                }
                (SavedObject::Method { owner: Some(place), .. }, ..) => {
                    expect::method(vm, object)?.take_owner(self.class(place.class)?, place.side);
                }
                _ => {}
            }
        }
        for &(owner, name, word) in &self.image.fields {
            vm.objects().set_named(self.made[owner], expect::name(vm, self.made[name])?, self.value(word))?;
        }
        for &(id, hash) in &self.image.identity_hashes {
            self.made[id].restore_hash(hash);
        }
        vm.heap().hashes_drawn.set(self.image.hashes_drawn);
        Ok(())
    }

    fn bind(&self) -> Result<(), Fault> {
        let vm = self.vm;
        for (library, name, word) in &self.image.bindings {
            match *word {
                Some(word) => vm.names().bind(self.library(*library)?, vm.symbol(name), self.value(word))?,
                None => {
                    vm.names().unbind(self.library(*library)?, vm.symbol(name))?;
                }
            }
        }
        for &(home, used) in &self.image.uses {
            vm.names().use_in(self.library(home)?, self.library(used)?);
        }
        for &id in &self.image.imports {
            vm.names().import(self.library(id)?);
        }
        Ok(())
    }
}
