"""SIMD vectors for writing kernels: arithmetic on a :class:`Lanes` emits LLVM instructions.

A *lane* is one element of a vector, and holds one particle's value. ``a + b`` computes nothing in
Python; it appends a vector addition to the function being compiled. A *mask* is a vector of
booleans.

Writing the vectors explicitly means that no model depends on LLVM's automatic vectoriser for its
speed. LLVM splits a vector into whatever registers the processor has.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from llvmlite import ir

F32, F64, I32, I64 = ir.FloatType(), ir.DoubleType(), ir.IntType(32), ir.IntType(64)

#: Particles per vector. Two AVX2 registers hide each other's latency; four spill to memory.
WIDTH = 16


def padded_size(count: int, unit: int = WIDTH) -> int:
    """Round up to whole vectors."""
    return -(-count // unit) * unit


def _arithmetic(real: str, whole: str, *, swap: bool = False) -> Callable[[Lanes, Any], Lanes]:
    """Make an operator from the names of LLVM's floating-point and integer instructions."""

    def method(self: Lanes, other: Any) -> Lanes:
        operands = (self.value, self.like(other).value)[:: -1 if swap else 1]
        if self.is_real:
            # Of the fast-math flags, allow only fused multiply-add, so NaN and infinity still work.
            return self._new(getattr(self.builder, real)(*operands, flags=("contract",)))
        return self._new(getattr(self.builder, whole)(*operands))

    return method


class Lanes:
    """A vector (or a scalar) in the function being written."""

    def __init__(self, builder: ir.IRBuilder, value: ir.Value) -> None:
        self.builder = builder
        self.value = value
        self.width: int = getattr(value.type, "count", 1)
        self.element: ir.Type = getattr(value.type, "element", value.type)
        self.is_real = not isinstance(self.element, ir.IntType)

    def _new(self, value: ir.Value) -> Lanes:
        return Lanes(self.builder, value)

    def _type(self, element: ir.Type) -> ir.Type:
        return element if self.width == 1 else ir.VectorType(element, self.width)

    def like(self, other: Any) -> Lanes:
        """Return a number or scalar as a value of this one's width."""
        if not isinstance(other, Lanes):
            other = self._new(self.element(float(other) if self.is_real else int(other)))
        return other.splat(self.width) if other.width < self.width else other

    __add__ = __radd__ = _arithmetic("fadd", "add")
    __mul__ = __rmul__ = _arithmetic("fmul", "mul")
    __sub__ = _arithmetic("fsub", "sub")
    __rsub__ = _arithmetic("fsub", "sub", swap=True)
    __truediv__ = _arithmetic("fdiv", "")
    __rtruediv__ = _arithmetic("fdiv", "", swap=True)
    __and__ = _arithmetic("", "and_")
    __or__ = _arithmetic("", "or_")
    __xor__ = _arithmetic("", "xor")
    __lshift__ = _arithmetic("", "shl")
    __rshift__ = _arithmetic("", "lshr")
    signed_shift = _arithmetic("", "ashr")

    def __neg__(self) -> Lanes:
        return self._new(self.builder.fneg(self.value))

    def compare(self, relation: str, other: Any) -> Lanes:
        """Compare as Python does: only ``!=`` holds for NaN."""
        if not self.is_real:
            emit = self.builder.icmp_signed
        else:
            emit = self.builder.fcmp_unordered if relation == "!=" else self.builder.fcmp_ordered
        return self._new(emit(relation, self.value, self.like(other).value))

    def __lt__(self, other: Any) -> Lanes:
        return self.compare("<", other)

    def __gt__(self, other: Any) -> Lanes:
        return self.compare(">", other)

    def where(self, mask: Lanes, other: Any) -> Lanes:
        """Keep this value where ``mask`` holds and take ``other`` elsewhere."""
        return self._new(self.builder.select(mask.value, self.value, self.like(other).value))

    def at_least(self, bound: Any) -> Lanes:
        """The maximum with ``bound``. A NaN in ``self`` stays, and one in ``bound`` is ignored."""
        bound = self.like(bound)
        return bound.where(bound > self, self)

    def at_most(self, bound: Any) -> Lanes:
        """The minimum with ``bound``, with the NaN rules of :meth:`at_least`."""
        bound = self.like(bound)
        return bound.where(bound < self, self)

    def bits_as(self, element: ir.Type) -> Lanes:
        """Reinterpret the bits as another type, without converting the value."""
        return self._new(self.builder.bitcast(self.value, self._type(element)))

    def to(self, element: ir.Type) -> Lanes:
        """Convert the value: reals are truncated to integers, masks become 0 or 1."""
        if element == self.element:
            return self
        build = self.builder
        if isinstance(element, ir.IntType):
            resize = build.trunc if self.element == I64 else build.zext
            convert = build.fptosi if self.is_real else resize
        elif self.is_real:
            convert = build.fpext if element == F64 else build.fptrunc
        else:
            convert = build.uitofp if self.element.width == 1 else build.sitofp
        return self._new(convert(self.value, self._type(element)))

    def intrinsic(self, name: str) -> Lanes:
        """Apply a one-argument LLVM intrinsic to a float32 vector."""
        module, full = self.builder.module, f"llvm.{name}.v{self.width}f32"
        signature = ir.FunctionType(self.value.type, [self.value.type])
        function = module.globals.get(full) or ir.Function(module, signature, full)
        return self._new(self.builder.call(function, [self.value]))

    def splat(self, width: int) -> Lanes:
        """Broadcast a scalar to a vector of ``width`` lanes."""
        blank = ir.VectorType(self.element, width)(ir.Undefined)
        return self._new(self.builder.insert_element(blank, self.value, I32(0))).pick([0] * width)

    def pick(self, lanes: Iterable[int]) -> Lanes:
        """Shuffle: return the given lanes in order. The index ``self.width`` gives a zero."""
        chosen = [I32(lane) for lane in lanes]
        mask = ir.VectorType(I32, len(chosen))(chosen)
        zeros = self.value.type(None)
        return self._new(self.builder.shuffle_vector(self.value, zeros, mask))

    def permuted(self, lanes: Lanes) -> Lanes:
        """Shuffle float32 lanes by run-time indices, modulo the width; see ``permute_width``."""
        module = self.builder.module
        name = {8: "llvm.x86.avx2.permps", 16: "llvm.x86.avx512.permvar.sf.512"}[self.width]
        signature = ir.FunctionType(self.value.type, [self.value.type, lanes.value.type])
        function = module.globals.get(name) or ir.Function(module, signature, name)
        return self._new(self.builder.call(function, [self.value, lanes.value]))

    def concatenate(self, other: Lanes) -> Lanes:
        """Join two vectors into one of twice the width."""
        mask = ir.VectorType(I32, 2 * self.width)([I32(i) for i in range(2 * self.width)])
        return self._new(self.builder.shuffle_vector(self.value, other.value, mask))

    def any(self) -> Lanes:
        """Whether any lane of a mask holds."""
        return self._new(self.builder.bitcast(self.value, ir.IntType(self.width))).compare("!=", 0)

    def lane(self, index: int) -> Lanes:
        return self._new(self.builder.extract_element(self.value, I32(index)))

    def fold(self, combine: Callable[[Lanes, Lanes], Lanes], width: int = 1) -> Lanes:
        """Reduce the vector, as to its sum, by combining halves until ``width`` lanes are left."""
        if self.width == width:
            return self
        if self.width == 2:
            return combine(self.lane(0), self.lane(1))
        half = self.width // 2
        halves = self.pick(range(half)), self.pick(range(half, self.width))
        return combine(*halves).fold(combine, width)


class Memory:
    """An array that a kernel was given by address."""

    def __init__(self, address: Lanes, element: ir.Type) -> None:
        self.address, self.element, self.builder = address, element, address.builder
        self._size = 8 if element in (F64, I64) else 4

    def shifted(self, offset: Lanes | int) -> Memory:
        return Memory(self.address + offset * self._size, self.element)

    def _pointer(self, offset: Lanes | int, kind: ir.Type) -> ir.Value:
        base = self.builder.inttoptr(self.address.value, self.element.as_pointer())
        item = self.builder.gep(base, [self.address.like(offset).value])
        return self.builder.bitcast(item, kind.as_pointer())

    def load(self, offset: Lanes | int, width: int = 1) -> Lanes:
        kind = self.element if width == 1 else ir.VectorType(self.element, width)
        return Lanes(self.builder, self.builder.load(self._pointer(offset, kind), align=self._size))

    def store(self, offset: Lanes | int, lanes: Lanes) -> None:
        self.builder.store(lanes.value, self._pointer(offset, lanes.value.type), align=self._size)

    def gather(self, offsets: list[Lanes]) -> Lanes:
        """Load one lane from each offset: on most processors this beats the gather instruction."""
        vector = ir.VectorType(self.element, len(offsets))(ir.Undefined)
        for lane, offset in enumerate(offsets):
            vector = self.builder.insert_element(vector, self.load(offset).value, I32(lane))
        return Lanes(self.builder, vector)


class Variable:
    """A value carried from one pass of a loop to the next."""

    def __init__(self, start: Lanes) -> None:
        self._builder = start.builder
        with self._builder.goto_entry_block():
            self._slot = self._builder.alloca(start.value.type)
        self.set(start)

    def get(self) -> Lanes:
        return Lanes(self._builder, self._builder.load(self._slot))

    def set(self, lanes: Lanes) -> None:
        self._builder.store(lanes.value, self._slot)


def constant(beside: Lanes, element: ir.Type, value: float, width: int = 1) -> Lanes:
    """Return a constant in the function that ``beside`` belongs to."""
    scalar = Lanes(beside.builder, element(value))
    return scalar if width == 1 else scalar.splat(width)


@contextmanager
def loop(count: Lanes, step: int) -> Iterator[Lanes]:
    """Repeat the block for ``range(0, count, step)``; ``count`` must be positive."""
    builder = count.builder
    index = Variable(count.like(0))
    body, after = builder.append_basic_block(), builder.append_basic_block()
    builder.branch(body)
    builder.position_at_end(body)
    current = index.get()
    yield current
    index.set(current + step)
    builder.cbranch((index.get() < count).value, body, after)
    builder.position_at_end(after)


@contextmanager
def while_any(mask: Variable) -> Iterator[None]:
    """Repeat the block as long as any lane of ``mask`` holds."""
    builder = mask.get().builder
    test, body, after = (builder.append_basic_block() for _ in range(3))
    builder.branch(test)
    builder.position_at_end(test)
    builder.cbranch(mask.get().any().value, body, after)
    builder.position_at_end(body)
    yield
    builder.branch(test)
    builder.position_at_end(after)
