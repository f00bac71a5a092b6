// Steps that hand data from one thread to another. They are those of stm/detail/core/step.h, and
// also tell ThreadSanitizer about the ordering when it runs in a program whose libstm was built
// without.
#pragma once

#include <stm/detail/core/lock_word.h>

extern "C" {
__attribute__((weak, visibility("default"))) void __tsan_acquire(void *address);
__attribute__((weak, visibility("default"))) void __tsan_release(void *address);
}

#if defined(__SANITIZE_THREAD__)
#define STM_INSTRUMENTED 1
#elif defined(__has_feature)
#if __has_feature(thread_sanitizer)
#define STM_INSTRUMENTED 1
#endif
#endif

namespace stm::detail::sync {

/// An instrumented library needs no annotations, and they could hide its mistakes.
inline bool annotating() noexcept {
#ifdef STM_INSTRUMENTED
  return false;
#else
  return STM_UNLIKELY(__tsan_acquire != nullptr);
#endif
}

/// Follows a step that acquires `place`.
template <class T> void acquired(const T &place) noexcept {
  if (annotating())
    __tsan_acquire(const_cast<T *>(&place));
}

/// Precedes a step that releases `place`.
template <class T> void releasing(const T &place) noexcept {
  if (annotating())
    __tsan_release(const_cast<T *>(&place));
}

template <class T> T acquire(const T &place) noexcept {
  const T value = step::load(place);
  acquired(place);
  return value;
}

inline lock_word acquire(const versioned_lock &lock) noexcept {
  const lock_word seen = lock.load();
  acquired(lock);
  return seen;
}

template <class T> void release(T &place, step::operand<T> value) noexcept {
  releasing(place);
  step::store(place, value);
}

/// Drops one reference, and tells whether it was the last.
inline bool drop_reference(word &count, word weight = 1) noexcept {
  releasing(count);
  const bool last = step::fetch_sub(count, weight) == weight;
  if (last)
    acquired(count);
  return last;
}

} // namespace stm::detail::sync
