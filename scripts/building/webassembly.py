"""Compiles kernels to a WebAssembly module, with llvmlite alone.

LLVM's object file needs no linker: less its custom sections it is a valid module, whose tables
start at address 0, and which imports its memory and its stack pointer.
"""

import inspect
from collections.abc import Callable, Sequence

from llvmlite import binding, ir
from numba.core import types
from numba.core.registry import cpu_target

from hvqvideo.jit.kernels import Instance, instances, translate
from hvqvideo.simd.targets import choose
from hvqvideo.simd.targets.wasm import Wasm
from hvqvideo.simd.values import INDEX, WORD

TRIPLE = "wasm32-unknown-unknown"
FEATURES = "+simd128,+bulk-memory,+sign-ext,+nontrapping-fptoint"  # Safari 16.4 has these
_PREAMBLE_BYTES, _CUSTOM_SECTION = 8, 0
_GUARD_BYTES = 1 << 16


def compile_module(exports: Sequence[Callable[..., int]]) -> bytes:
    """Each function takes and gives integers, which JavaScript sees as 32 bits wide."""
    choose(Wasm())
    binding.initialize_all_targets()
    binding.initialize_all_asmprinters()
    machine = binding.Target.from_triple(TRIPLE).create_target_machine(
        "mvp", FEATURES + ",+mutable-globals", opt=3, reloc="static", codemodel="default"
    )
    module = _link(exports)
    module.triple, module.data_layout = TRIPLE, str(machine.target_data)
    tuning = binding.create_pipeline_tuning_options(speed_level=3)
    tuning.loop_vectorization = False  # as for the native kernels
    builder = binding.create_pass_builder(machine, tuning)
    builder.getModulePassManager().run(module, builder)
    if missing := [name for name in _undefined(module) if not name.startswith("llvm.")]:
        raise SystemExit(f"The kernels call what a browser lacks: {', '.join(missing)}")
    return _without_custom_sections(machine.emit_object(_with_short_addresses(module)))


def _with_short_addresses(module: binding.ModuleRef) -> binding.ModuleRef:
    """A constant offset becomes part of a load or store only if the sum is said not to wrap.

    The pointer itself may lie a little before its table, so no table may be near address 0.
    """
    text = str(module).replace("getelementptr i8,", "getelementptr inbounds i8,")
    guard = f"@guard = constant [{_GUARD_BYTES} x i8] zeroinitializer\n"
    return binding.parse_assembly(text.replace("\n@", f"\n{guard}@", 1))


def _undefined(module: binding.ModuleRef) -> list[str]:
    return [function.name for function in module.functions if function.is_declaration]


def _link(exports: Sequence[Callable[..., int]]) -> binding.ModuleRef:
    """The exports, every kernel that they reach, and the helpers that Numba gave those."""
    shims = ir.Module()
    shims.triple = binding.get_process_triple()
    for function in exports:
        _add_shim(shims, function)
    module, helpers = binding.parse_assembly(str(shims)), []
    while missing := [name for name in _undefined(module) if name in instances]:
        for name in missing:
            library = translate(instances[name]).library
            module.link_in(library._final_module, preserve=True)
            helpers += library._linking_libraries
    for library in dict.fromkeys(helpers):
        module.link_in(library._get_module_for_linking(), preserve=True)
    names = {function.__name__ for function in exports}
    for value in *module.functions, *module.global_variables:
        if not value.is_declaration and value.name not in names:
            value.linkage = "internal"
    return module


class _Attributes(ir.FunctionAttributes):
    """llvmlite's own set refuses an attribute that it does not know."""

    def add(self, name: str) -> None:
        set.add(self, name)


def _add_shim(module: ir.Module, function: Callable[..., int]) -> None:
    arguments = (types.int64,) * len(inspect.signature(function).parameters)
    instance = Instance(function, arguments, always_inline=False)
    instances[instance.symbol], convention = instance, cpu_target.target_context.call_conv
    shape = convention.get_function_type(types.int64, arguments)
    callee = ir.Function(module, shape, instance.symbol)
    shim = ir.Function(module, ir.FunctionType(INDEX, [INDEX] * len(arguments)), function.__name__)
    shim.attributes = _Attributes()
    shim.attributes.add(f'"wasm-export-name"="{function.__name__}"')
    builder = ir.IRBuilder(shim.append_basic_block())
    values = [builder.sext(argument, WORD) for argument in shim.args]
    _, result = convention.call_function(builder, callee, types.int64, arguments, values)
    builder.ret(builder.trunc(result, INDEX))


def _without_custom_sections(code: bytes) -> bytes:
    kept, start = code[:_PREAMBLE_BYTES], _PREAMBLE_BYTES
    while start < len(code):
        at, size, shift = start + 1, 0, 0
        while code[at] & 0x80:
            at, size, shift = at + 1, size | (code[at] & 0x7F) << shift, shift + 7
        end = at + 1 + (size | code[at] << shift)
        if code[start] != _CUSTOM_SECTION:
            kept += code[start:end]
        start = end
    return kept
