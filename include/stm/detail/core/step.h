// Every access to memory that threads share goes through these functions, and every blocking wait
// through runtime/os/platform.h. A build with STM_TEST_SCHEDULER hands control to a scheduler
// before each of them; any other build compiles them to the bare instruction.
//
// There are only two orders. Loads and read-modify-writes are sequentially consistent, which makes
// loads cost the same as acquire loads on x86-64 and AArch64. Stores are release stores.
#pragma once

#include <cstddef>
#include <cstdint>

// What libstm defines stays visible, and so unique in the process, under -fvisibility=hidden.
#define STM_API __attribute__((visibility("default")))
// Changes with any layout that inline code relies on, so that stale objects fail to link or load.
#define STM_LAYOUT __attribute__((abi_tag("v6")))
#define STM_LIKELY(condition) __builtin_expect(static_cast<bool>(condition), 1)
#define STM_UNLIKELY(condition) __builtin_expect(static_cast<bool>(condition), 0)

// Unoptimised code keeps its calls, which a debugger can step over.
#ifdef __OPTIMIZE__
#define STM_INLINE __attribute__((always_inline))
#else
#define STM_INLINE
#endif

// An assertion takes no step, so that it adds nothing to the schedules that the explorer runs.
#ifdef STM_ASSERTIONS
#define STM_ASSERT(condition)                                                                      \
  ((condition) ? void() : stm::detail::fail(#condition, __FILE__, __LINE__))
#else
#define STM_ASSERT(condition) static_cast<void>(0)
#endif

#if __cplusplus >= 202002L
#define STM_CONSTEXPR20 constexpr
#else
#define STM_CONSTEXPR20
#endif

// Under -fno-exceptions, stmcc turns them on after the preprocessor, so that a `retry` can unwind.
#if defined(__cpp_exceptions) || defined(__STMCC_UNWINDS__)
#define STM_UNWINDS
#define STM_TRY try
#define STM_CATCH_ALL catch (...)
#else
#define STM_TRY if (true)
#define STM_CATCH_ALL else
#endif

namespace stm::detail {

using word = std::uint64_t;
inline word bits_of(const void *address) noexcept { return reinterpret_cast<word>(address); }

/// A base for what is used by address, or acts when its scope ends.
struct immovable {
  immovable() = default;
  immovable(const immovable &) = delete;
  immovable &operator=(const immovable &) = delete;
};

[[noreturn]] STM_API void fail(const char *assertion, const char *file, int line) noexcept;

namespace step {

/// What the schedule explorer can leave out, to prove that it would notice.
enum class safeguard : unsigned char {
  validation_at_commit,
  validation_at_extension,
  validation_before_sleep,
  wait_before_freeing,
  delay_of_garbage,
  check_before_helping,
  keeping_of_old_values,
  check_of_locks_in_hardware,
  wait_for_single_user,
  check_for_successor,
  wait_for_readers_of_box,
  undo_for_old_readers,
  wait_for_older_readers,
  wait_for_related,
  collection_by_last_reader,
  wait_for_block_in_turn,
  wait_for_spinning_waiter,
  check_of_turn_after_load,
  linking_of_footprints,
  passing_on_of_wake_up,
  watching_for_heir,
  notice_of_waking,
  gate_before_snapshot,
  snapshot_for_clock,
  wait_for_timed_section,
  check_of_tick_after_lock,
};

#ifdef STM_TEST_SCHEDULER
inline constexpr bool is_explored = true;
/// Defined by the test: called before each access to `address`.
STM_API void before(const void *address) noexcept;
STM_API bool omits(safeguard which) noexcept;
#else
inline constexpr bool is_explored = false;
inline void before(const void * /*address*/) noexcept {}
constexpr bool omits(safeguard /*which*/) noexcept { return false; }
#endif

template <class T> struct same {
  using type = T;
};
template <class T> using operand = typename same<T>::type;

template <class T> inline T load(const T &place) noexcept {
  before(&place);
  return __atomic_load_n(&place, __ATOMIC_SEQ_CST);
}

/// For hints and assertions, which need no order.
template <class T> inline T peek(const T &place) noexcept {
  return __atomic_load_n(&place, __ATOMIC_RELAXED);
}

template <class T> inline void store(T &place, operand<T> value) noexcept {
  before(&place);
  __atomic_store_n(&place, value, __ATOMIC_RELEASE);
}

template <class T> inline T exchange(T &place, operand<T> value) noexcept {
  before(&place);
  return __atomic_exchange_n(&place, value, __ATOMIC_SEQ_CST);
}

/// On failure, `expected` becomes the value found.
template <class T> inline bool compare_exchange(T &place, T &expected, operand<T> value) noexcept {
  before(&place);
  return __atomic_compare_exchange_n(&place, &expected, value, false, __ATOMIC_SEQ_CST,
                                     __ATOMIC_SEQ_CST);
}

template <class T> inline T fetch_add(T &place, operand<T> amount) noexcept {
  before(&place);
  return __atomic_fetch_add(&place, amount, __ATOMIC_SEQ_CST);
}

template <class T> inline T fetch_sub(T &place, operand<T> amount) noexcept {
  before(&place);
  return __atomic_fetch_sub(&place, amount, __ATOMIC_SEQ_CST);
}

template <class T> inline T fetch_or(T &place, operand<T> bits) noexcept {
  before(&place);
  return __atomic_fetch_or(&place, bits, __ATOMIC_SEQ_CST);
}

template <class T> inline T fetch_and(T &place, operand<T> bits) noexcept {
  before(&place);
  return __atomic_fetch_and(&place, bits, __ATOMIC_SEQ_CST);
}

template <class T> inline void raise(T &place, operand<T> least) noexcept {
  for (T found = load(place); found < least && !compare_exchange(place, found, least);) {
  }
}

/// Asks for a cache line that is about to be read and then written, in one exchange instead of two.
inline void prefetch_for_write([[maybe_unused]] const void *address) noexcept {
#ifdef __x86_64__
  // The builtin gives this instruction only with -mprfchw.
  __asm__("prefetchw %0" : : "m"(*static_cast<const char *>(address)));
#else
  __builtin_prefetch(address, 1);
#endif
}

/// Binds only the compiler. A thread that relies on this order runs a barrier on all the others.
inline void keep_order() noexcept { __atomic_signal_fence(__ATOMIC_SEQ_CST); }

/// The usual `Memory` of code that also runs over a model of hardware transactions.
struct direct {
  template <class T> static T load(const T &place) noexcept { return step::load(place); }
  template <class T> static void store(T &place, operand<T> value) noexcept {
    step::store(place, value);
  }
};

} // namespace step
} // namespace stm::detail
