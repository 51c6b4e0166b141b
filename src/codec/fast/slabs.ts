import { nativeBuffer } from "../platform.js";

/** About what V8 lets dead buffers add up to before it collects them. */
const COLLECTED_AT = 32 * 1024 * 1024;

let allocated = 0;

/** Memory of its own, which may not be zeroed. */
export function allocateSlab(size: number): Uint8Array {
  if (nativeBuffer === undefined) return new Uint8Array(size);
  if (allocated < COLLECTED_AT) {
    allocated += size;
    // Slabs die in batches. glibc gives each batch back to the system, and the page faults of the
    // next one then cost more than the encoding. It keeps twice the largest block that it has seen
    // freed, so a busy process shows it one, which is never touched.
    if (allocated >= COLLECTED_AT) nativeBuffer.allocUnsafeSlow(COLLECTED_AT * 0.75);
  }
  return nativeBuffer.allocUnsafeSlow(size);
}
