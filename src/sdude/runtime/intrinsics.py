"""Steps for kernels that Numba has no words for."""

from typing import Any

from sdude.runtime.jit import intrinsic

RUN = 16  # Elements that `copy_run` copies.


@intrinsic
def prefetch(typing: Any, array: Any, index: Any) -> Any:
    """Ask the processor to start loading `array[index]`."""
    import numba
    from llvmlite import ir

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(array)(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), ir.IntType(8).as_pointer())
        flags = [ir.IntType(32)(flag) for flag in (0, 3, 1)]  # To read, soon, as data.
        kind = ir.FunctionType(ir.VoidType(), [each.type for each in (address, *flags)])
        builder.call(
            builder.module.declare_intrinsic("llvm.prefetch", [address.type], kind),
            [address, *flags],
        )

    return numba.void(array, index), emit


@intrinsic
def copy_run(typing: Any, source: Any, start: Any, target: Any, place: Any) -> Any:
    """`target[place:][:RUN] = source[start:][:RUN]`, in one load and one store."""
    import numba
    from llvmlite import ir

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        vector = ir.VectorType(context.get_data_type(source.dtype), RUN).as_pointer()
        old, new = (
            builder.gep(context.make_array(kind)(context, builder, array).data, [index])
            for kind, array, index in ((source, *arguments[:2]), (target, *arguments[2:]))
        )
        cells = builder.load(builder.bitcast(old, vector), align=1)
        builder.store(cells, builder.bitcast(new, vector), align=1)

    is_flat = source.layout == target.layout == "C" and source.dtype == target.dtype
    return (numba.void(source, numba.intp, target, numba.intp), emit) if is_flat else None
