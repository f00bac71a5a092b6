// A hash map that resizes while other threads use it. This is the sequential code with `atomic`
// added: `new` is undone with its block, and `delete` waits for those who may still be reading.
// (<stm/unordered_map.h> has a ready-made map.)
#include "check.h"

#include <cstdio>
#include <functional>
#include <optional>
#include <string>
#include <thread>
#include <vector>

template <class Key, class Value> class HashMap {
public:
  HashMap() = default;
  HashMap(const HashMap &) = delete;
  HashMap &operator=(const HashMap &) = delete;

  ~HashMap() {
    for (Bucket &bucket : *table_)
      while (Node *node = bucket.first) {
        bucket.first = node->next;
        delete node;
      }
    delete table_;
  }

  std::optional<Value> get(const Key &key) const {
    atomic<readonly> {
      if (const Node *node = find(key))
        return node->value;
      return std::nullopt;
    }
  }

  void put(const Key &key, const Value &value) {
    atomic {
      if (Node *node = find(key)) {
        node->value = value;
        return;
      }
      Bucket &bucket = bucket_in(*table_, key);
      bucket.first = new Node{key, value, bucket.first};
      // A size field would make every two insertions conflict, so a long chain is the signal.
      if (length_of(bucket) > longest_chain)
        grow();
    }
  }

  bool erase(const Key &key) {
    atomic {
      Bucket &bucket = bucket_in(*table_, key);
      Node *previous = nullptr;
      for (Node *node = bucket.first; node != nullptr; previous = node, node = node->next) {
        if (node->key != key)
          continue;
        if (previous != nullptr)
          previous->next = node->next;
        else
          bucket.first = node->next;
        delete node;
        return true;
      }
      return false;
    }
  }

  std::size_t bucket_count() const {
    atomic<readonly> { return table_->size(); }
  }

private:
  static constexpr int longest_chain = 8;

  struct Node {
    const Key key;
    atomic Value value;
    atomic Node *next;
  };

  struct Bucket {
    atomic Node *first = nullptr;
  };

  using Table = std::vector<Bucket>;

  static Bucket &bucket_in(Table &table, const Key &key) {
    return table[std::hash<Key>()(key) % table.size()];
  }

  static int length_of(const Bucket &bucket) {
    int length = 0;
    for (const Node *node = bucket.first; node != nullptr; node = node->next)
      ++length;
    return length;
  }

  Node *find(const Key &key) const {
    Node *node = bucket_in(*table_, key).first;
    while (node != nullptr && node->key != key)
      node = node->next;
    return node;
  }

  void grow() {
    auto *larger = new Table(2 * table_->size() + 1);
    for (Bucket &old : *table_) {
      for (Node *node = old.first; node != nullptr;) {
        Node *following = node->next;
        Bucket &bucket = bucket_in(*larger, node->key);
        node->next = bucket.first;
        bucket.first = node;
        node = following;
      }
    }
    delete table_;
    table_ = larger;
  }

  atomic Table *table_ = new Table(3);
};

int main() {
  constexpr int writers = 4;
  constexpr int keys_each = 1'000;
  HashMap<std::string, int> map;

  std::vector<std::thread> threads;
  for (int writer = 0; writer < writers; ++writer) {
    threads.emplace_back([&map, writer] {
      for (int i = 0; i < keys_each; ++i) {
        const std::string key = std::to_string(writer * keys_each + i);
        map.put(key, i);
        if (i % 2 == 1)
          check(map.erase(key), "a key survives every resize");
        atomic { map.put("total", map.get("total").value_or(0) + 1); }
      }
    });
  }
  for (std::thread &thread : threads)
    thread.join();

  for (int key = 0; key < writers * keys_each; ++key)
    check(map.get(std::to_string(key)).value_or(-1) == (key % 2 == 0 ? key % keys_each : -1),
          "just the even keys are left");
  check(map.get("total") == writers * keys_each, "a get and a put in one block lose no update");
  check(map.bucket_count() > 100, "the table has grown");
  std::printf("the map grew from 3 to %zu buckets while in use\n", map.bucket_count());
}
