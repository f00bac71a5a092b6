// Elements that cannot be copied. Each lives on the heap in a holder, and its container links that
// by a word. Relinking and removing it are then ordinary writes, which can be undone; only the
// moves into and out of the holder cannot.
//
//            outside a transaction                in a block
//   in       move, then link in a transaction     wait, pass the point of no return, move, link
//   out      unlink in a transaction, then move   wait, pass the point of no return, move, unlink
//
// Where transactions can read the element, a move out must not happen under them. Outside, it waits
// for a grace period. A block cannot, and so keeps all other transactions out.
//
// A link does not delete its holder by itself, as a discarded attempt must leave the holder alone.
#pragma once

#include <stm/containers/operation.h>

#include <memory>
#include <tuple>

namespace stm::detail {

// For overloads. They are templates so that T may be incomplete where its container is declared.
template <class T> using if_held = std::enable_if_t<!can_copy<T>(), int>;
template <class T> using if_copied = std::enable_if_t<can_copy<T>(), int>;

template <class T, class = void> inline constexpr bool is_complete_here = false;
template <class T>
inline constexpr bool is_complete_here<T, std::void_t<decltype(sizeof(T))>> = true;

/// For a container's own declarations, which are no overloads so that a pointer to such a member
/// needs no cast. An element that is still incomplete there is taken to be copyable.
template <class T> constexpr bool is_declared_held() noexcept {
  if constexpr (!is_complete_here<T>)
    return false;
  else if constexpr (is_standard_container<T>() && !has<T, member::mapped_type>)
    return detail::is_declared_held<typename T::value_type>();
  else if constexpr (is_standard_container<T>())
    return detail::is_declared_held<typename T::mapped_type>();

  else if constexpr (has<T, member::parts> || is_standard<T>)
    return !can_copy<T>();
  else
    return !std::is_copy_constructible_v<T>;
}
template <class T> using given = std::conditional_t<is_declared_held<T>(), T &&, const T &>;
template <class T> using shown = std::conditional_t<is_declared_held<T>(), const T &, copy_of<T>>;

/// Whether the arguments for a T are just an rvalue of it.
template <class T, class... Arguments> inline constexpr bool is_whole = false;
template <class T> inline constexpr bool is_whole<T, T> = true;

/// Whether they are a raw pointer that only the T would delete. Then the T is made first, even if
/// the member goes on to wait or fail.
template <class T, class... Arguments> inline constexpr bool adopts = false;
template <class T, class Object> inline constexpr bool adopts<T, Object *> = is_smart_pointer<T>;

/// Comes before a holder is filled, emptied or deleted, as the write of its link must then succeed.
inline void check_may_relink(const transaction &tx) {
  if (tx.is_readonly() || tx.current_mode() == mode::committing)
    throw_usage_error(
        "a container's elements that cannot be copied cannot be added or removed in a "
        "readonly block or an on_commit handler");
}

/// Precedes a move from the caller's object, or out of a holder that nobody reads.
inline void begin_move(transaction &tx) {
  check_may_relink(tx);
  tx.pass_point_of_no_return();
}

/// Unlike `T(argument)`, this is never a cast.
template <class T, class... Arguments> T construct(Arguments &&...arguments) {
  static_assert(std::is_move_constructible_v<T>,
                "the elements of an stm container must be copyable or movable; hold others by "
                "std::unique_ptr");
  if constexpr (sizeof...(Arguments) == 0) {
    return T();
  } else {
    T value(std::forward<Arguments>(arguments)...);
    return value;
  }
}

/// For an element that no transaction looks at until one has unlinked it.
template <class T> struct sealed_holder {
  using value_type = T;
  static constexpr bool has_readers = false;

  T &object() noexcept { return value; }
  T &open(transaction &tx) {
    begin_move(tx);
    return value;
  }

  T value;
};

/// For an element that transactions read. Its variable is never assigned, only changed in place.
template <class T> struct shared_holder {
  using value_type = T;
  static constexpr bool has_readers = true;

  T &object() const noexcept { return access::of(value).object(0); }
  T &open(transaction &tx) {
    check_may_relink(tx);
    return tx.write(value);
  }

  /// For the transaction that unlinks it. The element is destroyed once no older one runs.
  void remove(transaction &tx) {
    check_may_relink(tx);
    if constexpr (reach_of<T>() >= reach::pointers)
      detail::hand_back(tx.view(value));
    detail::destroy(this);
  }

  var<T> value;
};

/// A value-initialised element takes nothing from the caller, so making it can be undone.
template <class T> shared_holder<T> *new_default_holder() {
  check_may_relink(*running());
  return detail::created(new shared_holder<T>{detail::construct<T>()});
}

/// An element on its way into a container, for the time of one member's call.
template <class Holder, class... Arguments> class arrival : immovable {
  using T = typename Holder::value_type;

public:
  explicit arrival(Arguments &&...arguments) : arguments_(std::forward<Arguments>(arguments)...) {
    if (running() == nullptr)
      early_.reset(make());
  }
  ~arrival() { settle(false); }

  /// Null in a block, where the element is made only when it is linked.
  Holder *early() const noexcept { return early_.get(); }
  /// The element, wherever it is by now. The arguments must be a whole one.
  const T &element() const noexcept { return early_ ? early_->object() : std::get<0>(arguments_); }

  /// The holder to link, once the member is sure to do that.
  Holder *holder() const {
    if (early_)
      return early_.get();
    begin_move(*running());
    return detail::created(make());
  }

  /// Uses the arguments up.
  T construct() const {
    return std::apply(
        [](auto &...each) { return detail::construct<T>(static_cast<Arguments &&>(each)...); },
        arguments_);
  }

  /// Follows the member's transaction. An element that was not linked goes back to the caller.
  void settle(bool is_linked) {
    if (is_linked) {
      static_cast<void>(early_.release()); // NOLINT(bugprone-unused-return-value)
    } else if constexpr (is_whole<T, Arguments...>) {
      if (const std::unique_ptr<Holder> refused = std::move(early_))
        detail::overwrite(std::get<0>(arguments_), refused->object());
    }
  }

private:
  Holder *make() const { return new Holder{construct()}; }

  std::tuple<Arguments &&...> arguments_;
  std::unique_ptr<Holder> early_;
};

template <class T, class... Arguments>
using shared_arrival = arrival<shared_holder<T>, Arguments...>;

/// The address of a holder, as a number: overwriting it privatizes nothing.
enum class holder_address : word {};

template <class Holder> holder_address address_of_holder(Holder *holder) noexcept {
  return holder_address{bits_of(holder)};
}
template <class Holder> Holder *holder_at(holder_address address) noexcept {
  return reinterpret_cast<Holder *>(static_cast<word>(address));
}

/// An element on its way out of a container, for the time of one member's call. A member fills it
/// as it would the std::optional for a copy.
template <class Holder> class departure : immovable {
  using T = typename Holder::value_type;

public:
  departure() {
    // It could neither wait for a grace period, nor keep the suspended transaction out.
    if (Holder::has_readers && !is_in_block_ && has_transaction())
      throw_usage_error("an element that cannot be copied cannot be taken out of this container by "
                        "an on_abort handler, or by the initialiser of a static in a block");
  }

  bool has_value() const noexcept { return holder_ != nullptr; }
  void reset() noexcept { holder_ = nullptr; }

  /// Precedes the writes that unlink the holder.
  void emplace(Holder *holder) {
    holder_ = holder;
    if (is_in_block_)
      value_.emplace(std::move(holder->open(*running())));
  }
  void emplace(holder_address address) { emplace(detail::holder_at<Holder>(address)); }

  /// Follows the member's transaction.
  std::optional<T> finish() {
    if (is_in_block_) {
      detail::destroy(holder_);
    } else if (holder_ != nullptr) {
      if constexpr (Holder::has_readers)
        await_grace_period(own_thread().seen);
      const std::unique_ptr<Holder> unlinked(holder_);
      value_.emplace(std::move(unlinked->object()));
    }
    if (!Holder::has_readers && value_)
      detail::hand_back(*value_);
    return std::move(value_);
  }

private:
  const bool is_in_block_ = running() != nullptr;
  Holder *holder_ = nullptr;
  std::optional<T> value_;
};

/// A slot of a vector, or the value of a map's key. Like `slot`, it knows whether it is occupied.
template <class T> class held_slot {
  using holder = shared_holder<T>;
  static constexpr const char *name = "element of a container";

public:
  held_slot() = default;
  explicit held_slot(holder *first) : link_(first) {}

  bool is_occupied(transaction &tx) const { return tx.read(link_, name) != nullptr; }
  var<T> &variable(transaction &tx) const { return tx.read(link_, name)->value; }
  const T &view(transaction &tx) const { return tx.view(variable(tx), name); }
  template <class Loan> T &write(transaction &tx, Loan && /*lent*/) {
    return tx.write(variable(tx), name);
  }

  void fill(transaction &tx, holder *added) { detail::relink(tx, link_, added); }
  template <class... Arguments>
  void fill(transaction &tx, const arrival<holder, Arguments...> &source) {
    fill(tx, source.holder());
  }
  void put(transaction &tx, const arrival<holder, T> &source) {
    holder *const old = tx.read(link_, name);
    fill(tx, source);
    old->remove(tx);
  }
  void vacate(transaction &tx) {
    remove(tx);
    fill(tx, nullptr);
  }
  void swap(transaction &tx, held_slot &other) {
    holder *const mine = tx.read(link_, name);
    fill(tx, tx.read(other.link_, name));
    other.fill(tx, mine);
  }

  // These leave the link as it is, for a slot that is unlinked or refilled next.
  void remove(transaction &tx) const { tx.read(link_, name)->remove(tx); }
  void take(transaction &tx, departure<holder> &out) const { out.emplace(tx.read(link_, name)); }
  /// For the destructor of the container.
  void abandon() const noexcept { detail::destroy(detail::load(link_)); }

private:
  var<holder *> link_;
};

} // namespace stm::detail
