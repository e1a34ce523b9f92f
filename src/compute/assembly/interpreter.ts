// Runs a list of kernel calls without going back to JavaScript in between.
import { addTo, binary, unary } from "./elementwise";
import { dense, transpose, transposedProduct } from "./matmul";
import { concat, copy, outerSum, pad, segmentMax, segmentSum, slice, spread, transform } from "./rows";
import { rowProduct, solve, sumTerms } from "./small";

/** In the order of KERNELS in kernels.ts. */
const enum Kernel {
  Unary,
  Binary,
  AddTo,
  Dense,
  TransposedProduct,
  Transpose,
  Copy,
  Slice,
  Pad,
  Concat,
  Spread,
  SegmentSum,
  SegmentMax,
  OuterSum,
  Transform,
  SumTerms,
  Solve,
  RowProduct,
}

/** The value of an argument. */
function at(call: usize, index: usize): usize {
  return load<usize>(load<usize>(call + 4 * index, 8));
}

/**
 * A call is its kernel, its length in bytes, and for each argument the address at which its value stands. So the same
 * code serves other buffers and other sizes.
 */
export function interpret(call: usize, end: usize): void {
  for (; call < end; call += load<usize>(call, 4)) {
    const out = at(call, 0);
    const second = at(call, 1);
    const third = at(call, 2);
    switch (load<Kernel>(call)) {
      case Kernel.Unary:
        unary(out, second, i32(third), at(call, 3), u32(at(call, 4)), u32(at(call, 5)));
        break;
      case Kernel.Binary:
        binary(out, second, third, i32(at(call, 3)), at(call, 4), at(call, 5), at(call, 6), at(call, 7));
        break;
      case Kernel.AddTo:
        addTo(out, second, third);
        break;
      case Kernel.Dense:
        dense(out, second, third, at(call, 3), at(call, 4), at(call, 5), at(call, 6), at(call, 7), at(call, 8) != 0);
        break;
      case Kernel.TransposedProduct:
        transposedProduct(out, second, third, at(call, 3), at(call, 4), at(call, 5));
        break;
      case Kernel.Transpose:
        transpose(out, second, third, at(call, 3));
        break;
      case Kernel.Copy:
        copy(out, second, third);
        break;
      case Kernel.Slice:
        slice(out, second, third, at(call, 3), at(call, 4), at(call, 5));
        break;
      case Kernel.Pad:
        pad(out, second, third, at(call, 3), at(call, 4), at(call, 5));
        break;
      case Kernel.Concat:
        concat(
          out,
          second,
          third,
          at(call, 3),
          at(call, 4),
          at(call, 5),
          at(call, 6),
          at(call, 7),
          at(call, 8),
          at(call, 9),
        );
        break;
      case Kernel.Spread:
        spread(out, second, third, at(call, 3), at(call, 4));
        break;
      case Kernel.SegmentSum:
        segmentSum(out, second, third, at(call, 3), at(call, 4), at(call, 5));
        break;
      case Kernel.SegmentMax:
        segmentMax(out, second, third, at(call, 3), at(call, 4), at(call, 5));
        break;
      case Kernel.OuterSum:
        outerSum(out, second, third, at(call, 3), at(call, 4), at(call, 5), at(call, 6));
        break;
      case Kernel.Transform:
        transform(out, second, third, at(call, 3), at(call, 4), at(call, 5), at(call, 6));
        break;
      case Kernel.SumTerms:
        sumTerms(out, second, third, at(call, 3), at(call, 4), at(call, 5), at(call, 6), at(call, 7));
        break;
      case Kernel.Solve:
        solve(out, second, third, at(call, 3), at(call, 4));
        break;
      case Kernel.RowProduct:
        rowProduct(out, second, third, at(call, 3), at(call, 4), at(call, 5), at(call, 6), at(call, 7) != 0);
        break;
    }
  }
}
