// The allocator's settings while Clang runs.
#pragma once

namespace cspc::driver {

/// A parse fills some 60 MB and frees none of it. With malloc's own settings that is faulted in by
/// small pages, and a transformation takes a sixth longer. Call this before any other thread
/// starts. It is only a hint.
void prefer_huge_heap_pages();

}  // namespace cspc::driver
