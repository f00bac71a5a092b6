// The members that maps have and sets do not.
#pragma once

#include <stm/containers/element.h>
#include <stm/containers/keyed.h>

#include <stdexcept>

namespace stm::detail {

template <class Index> class mapping : public keyed<Index> {
  using base = keyed<Index>;
  using node = typename Index::node;

public:
  using mapped_type = typename Index::item_type::mapped_type;
  using typename base::iterator;
  using typename base::key_type;

private:
  /// A key that is inserted when it is first used.
  struct place {
    using value_type = mapped_type;

    const mapped_type &view(transaction &tx) const { return tx.view(variable(tx)); }
    template <class Loan> mapped_type &write(transaction &tx, Loan &&lent) const {
      return tx.write(lent.of(variable(tx)), value_name);
    }
    void put(transaction & /*tx*/, const mapped_type &value) const {
      map->insert_or_assign(key, value);
    }
    var<mapped_type> &variable(transaction &tx) const {
      return map->index_.insert(tx, key, key).first->item.mapped;
    }

    mapping *map;
    key_type key;
  };

public:
  using base::base;

  element<place> operator[](key_type key) { return element<place>({this, std::move(key)}); }

  std::optional<mapped_type> get(const key_type &key) const {
    return detail::reading([&](transaction &tx) -> std::optional<mapped_type> {
      if (const node *found = this->index_.find(tx, key))
        return tx.read(found->item.mapped, value_name);
      return std::nullopt;
    });
  }

  copy_of<mapped_type> at(const key_type &key) const {
    return detail::reading([&](transaction &tx) {
      const node *found = this->index_.find(tx, key);
      if (found == nullptr)
        throw std::out_of_range("stm: at() was given a key that is not in the map");
      return tx.read(found->item.mapped, value_name);
    });
  }

  template <class... Arguments>
  std::pair<iterator, bool> try_emplace(const key_type &key, const Arguments &...arguments) {
    return this->add(key, key, arguments...);
  }

  std::pair<iterator, bool> insert_or_assign(const key_type &key, const mapped_type &value) {
    const auto [at, added] = detail::writing([&](transaction &tx) {
      const std::pair<node *, bool> result = this->index_.insert(tx, key, key, value);
      if (!result.second)
        tx.put(result.first->item.mapped, mapped_type(value), value_name);
      return result;
    });
    return {iterator(this->index_, at), added};
  }

  /// Calls `f(mapped_type &)` if the key is present. Like any block, `f` may run more than once.
  template <class F> bool update(const key_type &key, F f) {
    return detail::writing([&](transaction &tx) {
      node *found = this->index_.find(tx, key);
      if (found != nullptr)
        f(tx.write(loan().of(found->item.mapped), value_name));
      return found != nullptr;
    });
  }

  /// Erases the key, and returns the value that it had.
  std::optional<mapped_type> take(const key_type &key) {
    return detail::writing([&](transaction &tx) {
      std::optional<mapped_type> value = get(key);
      if (value)
        this->index_.erase(tx, key);
      return value;
    });
  }

private:
  static constexpr const char *value_name = "value in a map";
};

} // namespace stm::detail
