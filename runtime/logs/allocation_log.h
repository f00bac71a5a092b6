// Objects and raw memory that an attempt allocates and frees.
//
// What it allocates is fresh: no other thread can have seen it, and a discard frees it. Freeing it
// in the block that made it takes effect at once. All other freeing waits for the commit, and then
// for a grace period. stm/detail/values/allocation.h explains the calls.
#pragma once

#include <stm/detail/attempt/frame.h>
#include <stm/detail/core/snapshot.h>
#include <stm/detail/logs/write_set.h>
#include <stm/detail/values/allocation.h>

namespace stm::detail {

/// Something that the attempt has made, and that a discard must take away.
struct fresh_object {
  enum : unsigned char {
    alive,
    entrusted, ///< To a smart pointer, whose deleter is expected to bring it back.
    gone,
    undone,
  } state;
  enum kinds : unsigned char {
    object,
    memory,
    placed, ///< An object from a placement `new`.
  } kind;
  bool has_destructor;
  allocation made;
  const void *identity;
  std::size_t size; ///< Zero if it is not known.
  union {
    std::size_t tenants; ///< While alive, at least the number of objects placed in it.
    std::size_t host;    ///< For those, its index.
    word trusted_at;     ///< See may_delete_now().
  };

  /// An object and the memory that it was placed in may have one address.
  static word key_of(const void *identity, bool is_placed) noexcept {
    return bits_of(identity) | (word{is_placed} << 63);
  }
  word key() const noexcept { return key_of(identity, kind == placed); }
  bool covers(const void *address) const noexcept {
    return address == identity || bits_of(address) - bits_of(identity) < size;
  }
  /// How many of its words may hold a pointer that the transaction has stored.
  std::size_t initialised_words() const noexcept {
    return state == alive && kind != memory ? size / sizeof(word) : 0;
  }
};

class allocation_log {
public:
  struct deletion {
    allocation victim;
    const void *identity;
    ending how;
  };

  allocation_log(const block_stack &blocks, const transaction_snapshot &snapshot,
                 const write_set &writes) noexcept
      : blocks_(blocks), snapshot_(snapshot), writes_(writes) {}

  const log<fresh_object> &fresh() const noexcept { return fresh_; }
  const log<deletion> &deletions() const noexcept { return deletions_; }
  bool empty() const noexcept { return fresh_.empty() && deletions_.empty(); }

  /// If this throws, it has been deleted.
  void add_fresh(const fresh_object &added);
  void constructed(allocation made, std::size_t size, place where);
  void disowned(const void *identity, owner next) noexcept;
  void reclaimed(const void *identity) noexcept;
  /// No discard deletes the objects after the first `count`.
  void keep_objects_after(std::size_t count) noexcept;

  // Each lets go of what only the innermost block has seen. If false, the caller must defer().
  bool give_up_object(const void *identity) noexcept;
  bool give_up_memory(const void *memory, bool is_self_managed, std::size_t &size) noexcept;
  bool give_up_placed(const void *identity, bool can_wait) noexcept;
  void defer(allocation victim, const void *identity, ending how) {
    deletions_.push({victim, identity, how});
  }

  // The steps of discarding the innermost block. Those with a result tell whether they did
  // anything.
  void undo_placed_in(const void *variable, std::size_t size) noexcept;
  void begin_undo() noexcept;
  bool undo_objects() noexcept;
  template <class F> bool undo_memory(F before_freeing) noexcept {
    bool any = false;
    for (std::size_t i = has_memory_ ? fresh_.size() : 0; i-- > marks().fresh;)
      if (i < fresh_.size() && fresh_[i].state == fresh_object::alive) {
        const fresh_object object = mark_undone(i);
        if (object.kind == fresh_object::memory)
          before_freeing(object.identity, object.size);
        object.made.deleter(object.made.object);
        any = true;
      }
    return any;
  }
  void end_undo() noexcept;
  bool is_undone(const void *address) noexcept;

  void clear() noexcept {
    STM_ASSERT(undoing_ == 0);
    fresh_.clear();
    deletions_.clear();
    fresh_index_.clear();
    indexed_fresh_ = 0;
    has_memory_ = has_placed_in_variable_ = false;
  }

private:
  const frame::log_marks &marks() const noexcept { return blocks_.innermost().marks; }

  fresh_object *find_fresh(const void *identity, bool is_placed = false) noexcept;
  fresh_object *find_host(const void *address) noexcept;
  const fresh_object *find_dying(const void *address) noexcept;
  bool may_delete_now(const fresh_object &object) const noexcept;
  void evict_tenants(fresh_object &host) noexcept;
  void retire(fresh_object &object) noexcept;
  fresh_object mark_undone(std::size_t index) noexcept {
    fresh_[index].state = fresh_object::undone;
    return fresh_[index];
  }
  bool undo_object(std::size_t index) noexcept;
  void undo_in_order_of_ownership();

  const block_stack &blocks_;
  const transaction_snapshot &snapshot_;
  const write_set &writes_;
  log<fresh_object> fresh_;
  log<deletion> deletions_;
  address_map fresh_index_;
  std::size_t indexed_fresh_ = 0;
  std::size_t last_host_ = 0; ///< A hint for find_host().
  bool has_memory_ = false;   ///< If not, no fresh object is raw memory.
  bool has_placed_in_variable_ = false;
  unsigned undoing_ = 0;
  /// The fresh objects of the block that is being undone, as they were when that began.
  struct {
    std::size_t from = 0, until = 0;
    log<std::size_t> by_address; ///< Made on demand.
    bool is_sorted = false;
  } dying_;
};

} // namespace stm::detail
