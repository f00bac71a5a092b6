#include "heap.h"

#include "failure.h"

#include <algorithm>
#include <cstdint>
#include <cstdlib>
#include <cstring>
#include <new>

// NOLINTBEGIN(readability-identifier-naming): the linker's --wrap chooses these names.
extern "C" {
void *__real_realloc(void *memory, std::size_t size);
void *__real_aligned_alloc(std::size_t alignment, std::size_t size);
void __real_free(void *memory);
}
// NOLINTEND(readability-identifier-naming)

namespace schedule::heap {
namespace {

constexpr std::size_t granule = 64;
constexpr std::size_t granules = std::size_t{1} << 16;

alignas(4096) unsigned char arena[granules * granule];
std::uint32_t sizes[granules];
bool freed[granules];
std::size_t used = 0;
std::size_t living = 0;
bool is_open = false;

/// Not less than `granules` for memory from elsewhere.
std::size_t granule_of(const void *address) noexcept {
  return (reinterpret_cast<std::uintptr_t>(address) - reinterpret_cast<std::uintptr_t>(arena)) /
         granule;
}

std::size_t granules_for(std::size_t size) noexcept { return size / granule + 1; }

void *allocate(std::size_t size) noexcept {
  const std::size_t first = used;
  used += granules_for(size);
  require(used <= granules, "the execution has used up its memory");
  sizes[first] = static_cast<std::uint32_t>(size);
  ++living;
  return arena + first * granule;
}

void release(void *memory) noexcept {
  constexpr std::size_t most_overwritten = 256;
  const std::size_t first = granule_of(memory);
  if (first >= granules)
    return __real_free(memory);
  require(!freed[first], "memory is freed twice");
  std::fill_n(freed + first, granules_for(sizes[first]), true);
  std::memset(memory, 0xdd, std::min<std::size_t>(sizes[first], most_overwritten));
  --living;
}

void *resize(void *memory, std::size_t size) noexcept {
  void *moved = allocate(size);
  if (memory != nullptr) {
    std::memcpy(moved, memory, std::min<std::size_t>(size, sizes[granule_of(memory)]));
    release(memory);
  }
  return moved;
}

} // namespace

void open() noexcept {
  std::fill_n(freed, used, false);
  used = 0;
  is_open = true;
}

void close() noexcept {
  is_open = false;
  require(living == 0, "memory has leaked");
}

bool is_freed(const void *address) noexcept {
  const std::size_t index = granule_of(address);
  return index < granules && freed[index];
}

void check(const void *address) noexcept { require(!is_freed(address), "use after free"); }

} // namespace schedule::heap

using namespace schedule::heap;

// NOLINTBEGIN(readability-identifier-naming)
extern "C" {
void *__wrap_realloc(void *memory, std::size_t size) {
  return is_open ? resize(memory, size) : __real_realloc(memory, size);
}
void *__wrap_aligned_alloc(std::size_t alignment, std::size_t size) {
  return is_open ? allocate(size) : __real_aligned_alloc(alignment, size);
}
void __wrap_free(void *memory) { release(memory); }
}
// NOLINTEND(readability-identifier-naming)

void *operator new(std::size_t size) {
  if (void *memory = __wrap_realloc(nullptr, std::max<std::size_t>(size, 1)))
    return memory;
  throw std::bad_alloc();
}
void operator delete(void *memory) noexcept { release(memory); }
void operator delete(void *memory, std::size_t /*size*/) noexcept { release(memory); }
