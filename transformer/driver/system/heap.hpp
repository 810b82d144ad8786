// The allocator's settings while Clang runs.
#pragma once

namespace cspc::driver {

/// A parse fills some 60 MB and frees none of it, and faulting that in by small pages can take a
/// third of its time. Call this before any other thread starts. It is only a hint.
void prefer_huge_heap_pages();

}  // namespace cspc::driver
