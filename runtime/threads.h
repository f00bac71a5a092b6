// The life of threads and of the process: descriptors are lent to threads on first use, come back
// when they exit, and are freed only at the very end, so that anyone may walk their list.
#pragma once

#include "descriptor.h"

namespace stm::detail {

/// Read from the environment before the first transaction.
struct switches {
  bool chaos = false;
  bool stats = false;
};
extern switches settings;

class all_descriptors {
public:
  struct iterator {
    descriptor *at;
    descriptor &operator*() const noexcept { return *at; }
    void operator++() noexcept { at = at->next_registered; }
    bool operator!=(iterator other) const noexcept { return at != other.at; }
  };
  static iterator begin() noexcept;
  static iterator end() noexcept { return {nullptr}; }
};

/// Keeps the list from being freed at exit under a thread that has no descriptor of its own.
class registry_pin {
public:
  registry_pin() noexcept;
  registry_pin(const registry_pin &) = delete;
  registry_pin &operator=(const registry_pin &) = delete;
  ~registry_pin();

private:
  bool counted_;
};

/// Sets the running transaction aside, so that the thread is outside any until resume(). Returns
/// the descriptor that stands in for it.
descriptor &suspend();
void resume() noexcept;

class suspension {
public:
  suspension() { suspend(); }
  suspension(const suspension &) = delete;
  suspension &operator=(const suspension &) = delete;
  ~suspension() { resume(); }
};

inline descriptor &own_descriptor() { return static_cast<descriptor &>(own_transaction()); }
inline descriptor *running_descriptor() noexcept { return static_cast<descriptor *>(running()); }

/// Whether the thread has a transaction, running or suspended.
inline bool has_snapshot() noexcept {
  const auto *self = static_cast<descriptor *>(this_thread.self);
  return running() != nullptr || (self != nullptr && self->suspended != nullptr);
}

/// Whether threads that use the runtime may be waiting for a core. Only a hint.
bool has_more_users_than_cores() noexcept;

/// What the end of a thread does: collects garbage and gives its descriptor back.
void detach_thread();
/// What the end of the process does: frees the runtime's memory, unless a thread still uses it.
void free_descriptors() noexcept;

/// A wait for another thread's transaction. An exiting process gives up on one that seems stuck,
/// and from then on waits for none.
class wait_for_transaction {
public:
  /// Pauses, or returns false to give up.
  bool operator()() noexcept;
  bool is_spinning() const noexcept { return pause_.is_spinning(); }
  bool is_napping() const noexcept { return pause_.is_napping(); }

private:
  backoff pause_;
  instant deadline_ = forever;
};

} // namespace stm::detail
