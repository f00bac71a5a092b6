// A channel whose every subscriber gets each later message. See docs/containers.md.
//
// The messages are a list that ends in an empty node. Each subscriber points to the next that it
// will read, and each message counts those that have yet to.
#pragma once

#include <stm/containers/operation.h>

#include <memory>

namespace stm {

template <class T> class broadcast {
  using transaction = detail::transaction;

  struct node {
    var<std::optional<T>> message;
    var<std::size_t> readers;
    var<node *> next; ///< Null until there is a message.
  };

  struct shared_state : detail::immovable {
    ~shared_state() { detail::destroy(last.load()); }

    var<node *> last; ///< Made by the first subscription, so that a discard undoes both.
    var<std::size_t> subscribers;
    var<bool> closed;
  };

public:
  using value_type = T;

  /// It can be moved, and may outlive its channel. Threads that share one share its messages.
  class subscription {
  public:
    subscription(subscription &&) noexcept = default;
    subscription &operator=(subscription other) noexcept {
      state_.swap(other.state_);
      next_.swap(other.next_);
      return *this;
    }
    ~subscription() {
      if (next_ != nullptr)
        detail::writing([&](transaction &tx) {
          // The attempt that subscribed has been discarded.
          if (tx.read(*next_) == nullptr)
            return;
          while (tx.read(tx.read(*next_)->next) != nullptr)
            advance(tx);
          --tx.write(state_->subscribers);
        });
    }

    /// Waits for a message. Empty if the channel is closed and has no more for this subscriber.
    std::optional<T> pop() {
      std::optional<T> message;
      detail::waiting(receiver(message));
      return message;
    }
    std::optional<T> try_pop() {
      std::optional<T> message;
      detail::writing(receiver(message));
      return message;
    }
    template <class Duration> std::optional<T> try_pop_for(const Duration &limit) {
      std::optional<T> message;
      detail::waiting_until(receiver(message), [&] { stm::retry_for(limit); });
      return message;
    }

  private:
    friend broadcast;

    explicit subscription(std::shared_ptr<shared_state> state)
        : state_(std::move(state)), next_(std::make_unique<var<node *>>()) {
      detail::writing([&](transaction &tx) {
        if (tx.read(state_->last) == nullptr)
          detail::relink(tx, state_->last, detail::created(new node));
        detail::relink(tx, *next_, tx.read(state_->last));
        ++tx.write(state_->subscribers);
      });
    }

    auto receiver(std::optional<T> &message) {
      if (next_ == nullptr)
        detail::throw_usage_error("has been moved from", "a subscription");
      return [this, &message](transaction &tx) {
        message.reset();
        const node *first = tx.read(*next_, name);
        if (tx.read(first->next, name) == nullptr)
          return tx.read(state_->closed, name);
        message.emplace(*tx.view(first->message, name));
        advance(tx);
        return true;
      };
    }

    void advance(transaction &tx) {
      node *const read = tx.read(*next_, name);
      detail::relink(tx, *next_, tx.read(read->next, name));
      if (--tx.write(read->readers, name) == 0)
        detail::destroy(read);
    }

    std::shared_ptr<shared_state> state_;
    std::unique_ptr<var<node *>> next_;
  };

  broadcast() = default;
  broadcast(const broadcast &) = delete;
  broadcast &operator=(const broadcast &) = delete;
  ~broadcast() { close(); }

  /// It will get each message that is pushed from now on.
  [[nodiscard]] subscription subscribe() { return subscription(state_); }

  /// Never waits. False if the channel is closed.
  bool push(const T &message) {
    static_assert(
        detail::can_copy<T>(),
        "each subscriber of an stm::broadcast gets a copy of a message; send a std::shared_ptr");
    return detail::writing([&](transaction &tx) {
      if (tx.read(state_->closed, name))
        return false;
      if (const std::size_t readers = tx.read(state_->subscribers, name); readers != 0) {
        node *const filled = tx.read(state_->last, name);
        tx.put(filled->message, std::optional<T>(message), name);
        tx.put(filled->readers, std::size_t{readers}, name);
        node *const empty = detail::created(new node);
        detail::relink(tx, filled->next, empty);
        detail::relink(tx, state_->last, empty);
      }
      return true;
    });
  }

  /// From now on pushes fail, and so do pops once their messages are gone. Wakes all who wait.
  void close() { state_->closed = true; }
  bool is_closed() const { return state_->closed.load(); }
  std::size_t subscribers() const { return state_->subscribers.load(); }

private:
  static constexpr const char *name = "stm::broadcast";

  const std::shared_ptr<shared_state> state_ = std::make_shared<shared_state>();
};

} // namespace stm
