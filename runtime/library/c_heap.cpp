// The C library's allocation functions for translated code, and the aligned `operator delete`.
#include "attempt/attempt.h"

#include <stm/lowered/memory.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <cstdlib>
#include <cstring>

#include <malloc.h>

namespace stm::detail {
namespace {

void c_free(void *memory) { std::free(memory); }

void *noted(void *memory, std::size_t size) noexcept {
  try {
    if (memory != nullptr && running() != nullptr)
      note_allocated({memory, c_free}, size);
    return memory;
  } catch (const std::bad_alloc &) {
    errno = ENOMEM;
    return nullptr;
  }
}

/// If it fails, the old memory is noted again.
void *resize_in_place(void *old, std::size_t size, bool zeroed) noexcept {
  const std::size_t old_size = c_size(old);
  void *resized = std::realloc(old, size);
  if (resized == nullptr) {
    noted(old, old_size);
    return nullptr;
  }
  // Up to the very end, which the next call takes for the old size.
  if (const std::size_t end = zeroed ? c_size(resized) : 0; end > old_size)
    std::memset(static_cast<char *>(resized) + old_size, 0, end - old_size);
  return noted(resized, size);
}

template <std::size_t Shift, bool IsArray> void delete_aligned(void *memory) {
  constexpr std::align_val_t alignment{std::size_t{1} << Shift};
  if constexpr (IsArray)
    ::operator delete[](memory, alignment);
  else
    ::operator delete(memory, alignment);
}

/// A deleter has no state, so there is one for each power of two.
template <bool IsArray, std::size_t... Shifts>
constexpr auto aligned_deleters(std::index_sequence<Shifts...> /*shifts*/) noexcept {
  return std::array{&delete_aligned<Shifts, IsArray>...};
}

} // namespace

void *c_allocate(std::size_t size, bool zeroed) noexcept {
  return noted(zeroed ? std::calloc(1, size) : std::malloc(size), size);
}

void *c_allocate_aligned(std::size_t alignment, std::size_t size, bool zeroed) noexcept {
  void *memory = std::aligned_alloc(alignment, size);
  if (zeroed && memory != nullptr)
    std::memset(memory, 0, size);
  return noted(memory, size);
}

void *c_allocate_array(std::size_t count, std::size_t size) noexcept {
  return noted(std::calloc(count, size), count * size);
}

char *c_duplicate(const char *text, std::size_t most) noexcept {
  const std::size_t length = most == ~std::size_t{0} ? std::strlen(text) : strnlen(text, most);
  auto *copy = static_cast<char *>(c_allocate(length + 1, false));
  if (copy != nullptr) {
    std::memcpy(copy, text, length);
    copy[length] = '\0';
  }
  return copy;
}

void *c_resize(void *old, std::size_t size, bool zeroed) {
  if (old == nullptr)
    return c_allocate(size, zeroed);
  if (size != 0 && claim_memory(old))
    return resize_in_place(old, size, zeroed);
  void *moved = size != 0 ? c_allocate(size, zeroed) : nullptr;
  if (moved != nullptr)
    std::memcpy(moved, old, std::min(size, c_size(old)));
  if (moved != nullptr || size == 0)
    free_memory({old, c_free});
  return moved;
}

std::size_t c_size(const void *allocated) noexcept {
  return malloc_usable_size(const_cast<void *>(allocated));
}

auto aligned_deleter(std::align_val_t alignment, bool is_array) noexcept -> void (*)(void *) {
  constexpr std::make_index_sequence<64> shifts;
  static constexpr auto of_objects = aligned_deleters<false>(shifts);
  static constexpr auto of_arrays = aligned_deleters<true>(shifts);
  return (is_array ? of_arrays : of_objects)[__builtin_ctzl(static_cast<std::size_t>(alignment))];
}

} // namespace stm::detail
