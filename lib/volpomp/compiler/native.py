"""Turn a function of :class:`Lanes` into machine code, and call it from numba or Python.

A kernel takes one pointer, to a table of 64-bit arguments: integers, and arrays by address.
Kernels compile in a fraction of a second, so none is kept on disk and none can go stale.
"""

import ctypes
import functools
import inspect
import threading
import weakref
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from llvmlite import binding, ir
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import DTypeLike, NDArray

from volpomp.compiler.jit import CONFIG
from volpomp.compiler.lanes import I64, Lanes

_SIGNATURE = ir.FunctionType(ir.VoidType(), [I64.as_pointer()])
_C_SIGNATURE = ctypes.CFUNCTYPE(None, ctypes.POINTER(ctypes.c_int64))
#: The bytes of a cache line, and of one vector of 16 float32 values.
_LINE = 64
_LOCK = threading.Lock()
_CONTEXT = binding.create_context()  # Apart from numba's, which other threads may be using.


def _target_machine() -> binding.TargetMachine:
    """Target the processor that numba targets, so that NUMBA_CPU_NAME governs both."""
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    cpu, features = CONFIG.CPU_NAME, CONFIG.CPU_FEATURES
    return binding.Target.from_triple(binding.get_process_triple()).create_target_machine(
        cpu=binding.get_host_cpu_name() if cpu is None else cpu,
        features=binding.get_host_cpu_features().flatten() if features is None else features,
        opt=3,
        jit=True,
    )


@functools.cache
def permute_width() -> int:
    """How many float32 lanes one instruction can permute by run-time indices: 16, 8 or 0."""
    features = CONFIG.CPU_FEATURES
    if features is None:
        features = binding.get_host_cpu_features().flatten()
    offered = features.split(",")
    return 16 if "+avx512f" in offered else 8 if "+avx2" in offered else 0


class Kernel:
    """A function compiled to machine code, which lives at ``address`` while this object does.

    ``write`` is called once, to emit the function's instructions. It receives a scalar
    :class:`Lanes` for each of the kernel's arguments: a 64-bit integer, or the address of an array.
    """

    def __init__(self, write: Callable[..., None]) -> None:
        module = ir.Module()
        function = ir.Function(module, _SIGNATURE, "kernel")
        builder = ir.IRBuilder(function.append_basic_block())
        body = function.append_basic_block()
        builder.branch(body)
        builder.position_at_end(body)
        slots = range(len(inspect.signature(write).parameters))
        table = [builder.load(builder.gep(function.args[0], [I64(slot)])) for slot in slots]
        write(*(Lanes(builder, argument) for argument in table))
        builder.ret_void()
        with _LOCK:
            self._machine = _target_machine()
            self._module = binding.parse_assembly(str(module), _CONTEXT)
            self._module.triple = self._machine.triple
            self._module.data_layout = str(self._machine.target_data)
            tuning = binding.create_pipeline_tuning_options(speed_level=1)
            passes = binding.create_pass_builder(self._machine, tuning)
            passes.getModulePassManager().run(self._module, passes)
            self._engine = binding.create_mcjit_compiler(self._module, self._machine)
            self._engine.finalize_object()
            self.address: int = self._engine.get_function_address("kernel")

    def __call__(self, *arguments: NDArray[Any] | int) -> None:
        words = [a.ctypes.data if isinstance(a, np.ndarray) else a for a in arguments]
        _C_SIGNATURE(self.address)((ctypes.c_int64 * len(words))(*words))

    def assembly(self) -> str:
        """The generated assembly language, for inspection."""
        return str(self._machine.emit_assembly(self._module))


class Callback:
    """A Python method that compiled code can call as if it were a kernel.

    The method receives the table of arguments, and must not raise.
    """

    def __init__(self, method: Callable[[Any], None]) -> None:
        owner = weakref.WeakMethod(method)  # A cycle would delay freeing the owner's arrays.
        self._function = _C_SIGNATURE(lambda table: (bound := owner()) and bound(table))
        self.address = ctypes.cast(self._function, ctypes.c_void_p).value or 0


def _call(_typing: Any, address: Any, arguments: Any) -> Any:
    """In numba code, run the kernel at ``address`` on a tuple of integers and arrays."""

    def write(context: Any, builder: ir.IRBuilder, _signature: Any, values: Any) -> Any:
        table = cgutils.alloca_once(builder, I64, size=len(arguments))
        for slot, kind in enumerate(arguments):
            value = builder.extract_value(values[1], slot)
            if isinstance(kind, numba.types.Array):
                word = builder.ptrtoint(context.make_array(kind)(context, builder, value).data, I64)
            else:
                word = context.cast(builder, value, kind, numba.int64)
            builder.store(word, builder.gep(table, [I64(slot)]))
        builder.call(builder.inttoptr(values[0], _SIGNATURE.as_pointer()), [table])
        return context.get_dummy_value()

    return numba.void(numba.int64, arguments), write


call: Any = intrinsic(_call)


def aligned(shape: tuple[int, ...], dtype: DTypeLike) -> NDArray[Any]:
    """Return zeros that start on a cache line, so that no vector load straddles two lines.

    The allocation extends two float32 vectors past the end, so that a kernel may read that far.
    """
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    raw = np.zeros(size + 3 * _LINE, np.uint8)
    start = -raw.ctypes.data % _LINE
    return raw[start : start + size].view(dtype).reshape(shape)
