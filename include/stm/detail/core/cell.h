// The head of every atomic variable, and what each thread keeps in thread-local storage.
#pragma once

#include <stm/detail/core/lock_word.h>
#include <stm/detail/core/rare_call.h>

namespace stm::detail {

/// The word after it is the value, or the address of its box.
struct STM_LAYOUT cell {
  mutable versioned_lock lock;

  word &value() const noexcept { return *reinterpret_cast<word *>(const_cast<cell *>(this) + 1); }

  /// Reads the value if it is free and its version is below `limit`, the first beyond a snapshot.
  ///
  /// A commit locks before it stores, and its version is beyond every snapshot taken before it
  /// locked. So two lock words that are both old enough vouch for the value in between.
  STM_INLINE bool read_below(word limit, word &bits) const noexcept {
    const lock_word before = lock.load();
    bits = step::load(value());
    return before.are_both_below(lock.load(), limit);
  }

  /// Stores a committed value. From then on the variable may be destroyed at any moment.
  template <class Memory = step::direct>
  STM_INLINE void publish(word bits, word version, bool is_watched = false) const noexcept {
    Memory::store(value(), bits);
    lock.set_version<Memory>(version, is_watched);
  }
};

class STM_LAYOUT transaction;

/// The boxes of uncopyable values that the thread's `scope`s keep. They delay the writers of other
/// threads, while the thread's own go ahead as in plain C++. One that does not fit delays those
/// too.
struct own_views {
  void add(const void *box) noexcept {
    if (count < capacity)
      boxes[count++] = box;
  }
  void remove(const void *box) noexcept {
    for (unsigned i = count; i-- > 0;)
      if (boxes[i] == box)
        return void(boxes[i] = boxes[--count]);
  }
  unsigned count_of(const void *box) const noexcept {
    unsigned found = 0;
    for (unsigned i = 0; i < count; ++i)
      found += boxes[i] == box ? 1 : 0;
    return found;
  }

  static constexpr unsigned capacity = 8;
  unsigned count;
  const void *boxes[capacity];
};

struct STM_LAYOUT thread_state {
  transaction *self;    ///< Null until the thread first needs one.
  transaction *running; ///< `self` inside a transaction, else null.
  word seen;            ///< No commit that this thread made or saw is newer.
  unsigned suspended;   ///< The number of its transactions that are set aside.
  own_views views;
};

// The runtime is built for one C++ library, whose exceptions it throws. This tag keeps code for
// libc++ from linking with the other build.
#ifdef _LIBCPP_VERSION
#define STM_THREAD_API STM_API __attribute__((abi_tag("libcxx")))
#else
#define STM_THREAD_API STM_API
#endif

/// Gives own_thread(), wherever the runtime keeps it.
STM_THREAD_API thread_state *find_own_thread() noexcept;
/// Only libstm_pic.a defines it.
extern const char has_dynamic_tls __attribute__((weak, visibility("hidden")));

// The quickest way to a thread-local variable, initial-exec, puts all such data of the module that
// defines it into a reserve of the loader's, which has only a few hundred bytes for dlopen. So a
// shared library that holds the runtime gets libstm_pic.a, whose variable has another name and is
// found by a call. Code that may go into a shared library has both ways, and its link chooses.
#if defined(STM_DYNAMIC_TLS)
STM_API extern __thread thread_state this_thread __attribute__((abi_tag("dynamic")));
STM_INLINE inline thread_state &own_thread() noexcept { return this_thread; }
#elif defined(__PIC__) && !defined(__PIE__) && !defined(STM_IN_RUNTIME)
STM_THREAD_API extern __thread thread_state this_thread
    __attribute__((weak, tls_model("initial-exec")));
STM_INLINE inline thread_state &own_thread() noexcept {
  return STM_UNLIKELY(&has_dynamic_tls != nullptr) ? *rare_call<find_own_thread>() : this_thread;
}
#else
STM_THREAD_API extern __thread thread_state this_thread __attribute__((tls_model("initial-exec")));
STM_INLINE inline thread_state &own_thread() noexcept { return this_thread; }
#endif

/// The thread's transaction, or null outside one.
inline transaction *running() noexcept { return own_thread().running; }
/// Whether the thread has one that is running or suspended.
inline bool has_transaction() noexcept {
  return running() != nullptr || own_thread().suspended != 0;
}

inline void note_seen(word version) noexcept {
  if (version > own_thread().seen)
    own_thread().seen = version;
}

/// Returns once no transaction older than `version` runs.
STM_API void await_grace_period(word version) noexcept;

/// Comes before the stores of a commit that overwrites a pointer. One that `hands_back` an object
/// to plain code must then await_readers_of_unlinked().
STM_API void note_unlinking(word version, word footprint, bool hands_back) noexcept;
/// Like await_grace_period(), but not for the transactions whose footprints show that they cannot
/// have reached such an object.
STM_API void await_readers_of_unlinked(word version, word footprint) noexcept;

/// Takes a dying variable out of this thread's logs, and waits for others that may still use it.
STM_API void forget(const cell &where) noexcept;

} // namespace stm::detail
