// A chat server with rooms: coroutines on a pool of threads, and no mutex.
//
// A client sends a line with its name and a line with a room. Each further line goes to all who are
// in that room. With no argument, this talks to itself over loopback and then shuts down. With a
// port, it serves until it gets SIGINT.
//
// Link with: -pthread

// Asio 1.22 does not know that Clang has coroutines.
#define ASIO_HAS_CO_AWAIT 1
#define ASIO_HAS_STD_COROUTINE 1

#include "check.h"

#include <stm/asio.h>
#include <stm/broadcast.h>
#include <stm/map.h>

#include <asio.hpp>
#include <asio/experimental/as_tuple.hpp>
#include <asio/experimental/awaitable_operators.hpp>

#include <memory>
#include <optional>
#include <string>
#include <thread>
#include <vector>

using asio::awaitable;
using asio::use_awaitable;
using asio::experimental::as_tuple;
using asio::ip::tcp;
using namespace asio::experimental::awaitable_operators;

using Room = stm::broadcast<std::string>;

class Chat {
public:
  /// A room is made by the first to join, and goes with the last to leave.
  struct Seat {
    std::shared_ptr<Room> room;
    Room::subscription news;
  };

  Seat join(const std::string &room_name, const std::string &user) {
    atomic {
      std::shared_ptr<Room> room = rooms_.get(room_name).value_or(nullptr);
      if (room == nullptr)
        rooms_.insert_or_assign(room_name, room = std::make_shared<Room>());
      Room::subscription news = room->subscribe();
      room->push("* " + user + " joins");
      return Seat{room, std::move(news)};
    }
  }

  /// After the seat is gone.
  void leave(const std::string &room_name, const std::string &user) {
    atomic {
      const std::shared_ptr<Room> room = rooms_.get(room_name).value_or(nullptr);
      if (room != nullptr && room->subscribers() == 0)
        rooms_.erase(room_name);
      else if (room != nullptr)
        room->push("* " + user + " leaves");
    }
  }

  void close() { is_closed_ = true; }
  bool is_empty() const { return rooms_.empty(); }

  awaitable<void> until_closed() {
    co_await stm::async_atomically(
        [this] {
          if (!is_closed_)
            stm::retry();
        },
        use_awaitable);
  }

private:
  stm::map<std::string, std::shared_ptr<Room>> rooms_;
  atomic bool is_closed_ = false;
};

class Connection {
public:
  explicit Connection(tcp::socket socket) : socket_(std::move(socket)) {}

  /// Empty at the end of the input, and after an error or a line that is too long.
  awaitable<std::optional<std::string>> read_line() {
    constexpr std::size_t longest = 4096;
    const auto [error, length] = co_await asio::async_read_until(
        socket_, asio::dynamic_buffer(input_, longest), '\n', as_tuple(use_awaitable));
    if (error)
      co_return std::nullopt;
    std::string line = input_.substr(0, length - 1);
    input_.erase(0, length);
    co_return line;
  }

  awaitable<bool> write_line(std::string line) {
    line += '\n';
    const auto [error, length] =
        co_await asio::async_write(socket_, asio::buffer(line), as_tuple(use_awaitable));
    co_return !error;
  }

private:
  tcp::socket socket_;
  std::string input_;
};

awaitable<void> listen_to(Connection &client, Room &room, std::string user) {
  while (const std::optional<std::string> line = co_await client.read_line())
    room.push(user + ": " + *line);
}

/// While there is no message, this holds no thread.
awaitable<void> speak_to(Connection &client, Room::subscription &news) {
  for (bool is_heard = true; is_heard;) {
    const std::optional<std::string> message =
        co_await stm::async_atomically([&news] { return news.pop(); }, use_awaitable);
    if (!message)
      break;
    is_heard = co_await client.write_line(*message);
  }
}

awaitable<void> converse(Chat &chat, Connection &client) {
  const std::optional<std::string> user = co_await client.read_line();
  const std::optional<std::string> room = co_await client.read_line();
  if (!user || !room)
    co_return;
  {
    Chat::Seat seat = chat.join(*room, *user);
    // The first to end cancels the other, be it in a read or in a block's wait.
    try {
      co_await (listen_to(client, *seat.room, *user) || speak_to(client, seat.news));
    } catch (
        const std::exception &) { // NOLINT(bugprone-empty-catch): the server has cancelled both.
    }
  }
  chat.leave(*room, *user);
}

awaitable<void> serve(Chat &chat, tcp::socket socket) {
  Connection client(std::move(socket));
  co_await (converse(chat, client) || chat.until_closed());
}

/// The coroutines of one connection share a strand, as they share a socket.
awaitable<void> accept_all(Chat &chat, tcp::acceptor &door, asio::io_context &context) {
  for (;;) {
    const asio::any_io_executor strand = asio::make_strand(context);
    tcp::socket socket(strand);
    co_await door.async_accept(socket, use_awaitable);
    asio::co_spawn(strand, serve(chat, std::move(socket)), asio::detached);
  }
}

class Client {
public:
  Client(const tcp::endpoint &server, const std::string &name, const std::string &room)
      : stream_(server) {
    stream_.expires_after(std::chrono::seconds(30));
    say(name + "\n" + room);
    check(hear() == "* " + name + " joins", "a client is welcomed");
  }

  void say(const std::string &line) { stream_ << line + "\n" << std::flush; }
  /// Empty once the server has hung up.
  std::string hear() {
    std::string line;
    std::getline(stream_, line);
    check(stream_.error() != asio::error::timed_out, "the server answers in time");
    return line;
  }

private:
  tcp::iostream stream_;
};

void talk_in(const tcp::endpoint &server, const std::string &room) {
  Client host(server, "host", room);
  {
    Client guest(server, "guest", room);
    check(host.hear() == "* guest joins", "a room hears of a newcomer");
    for (int i = 0; i < 100; ++i)
      guest.say(room + std::to_string(i));
    for (int i = 0; i < 100; ++i)
      for (Client *each : {&host, &guest})
        check(each->hear() == "guest: " + room + std::to_string(i),
              "all hear their room, in order");
  }
  check(host.hear() == "* guest leaves", "a room hears of a departure");
}

int main(int count, char **arguments) {
  Chat chat;
  asio::io_context context;
  const auto port = static_cast<unsigned short>(count > 1 ? std::stoul(arguments[1]) : 0);
  tcp::acceptor door(context, {asio::ip::address_v4::loopback(), port});
  const tcp::endpoint address = door.local_endpoint();
  asio::co_spawn(asio::make_strand(context), accept_all(chat, door, context) || chat.until_closed(),
                 asio::detached);

  std::optional<asio::signal_set> interrupt;
  if (port != 0)
    interrupt.emplace(context, SIGINT).async_wait([&](asio::error_code, int) { chat.close(); });

  {
    const std::jthread pool[] = {std::jthread([&] { context.run(); }),
                                 std::jthread([&] { context.run(); })};
    if (port == 0) {
      Client idler(address, "idler", "lobby");
      {
        std::vector<std::jthread> talks;
        for (const char *room : {"north", "south", "west"})
          talks.emplace_back(talk_in, address, room);
      }
      chat.close();
      check(idler.hear().empty(), "a shutdown hangs up on those who are left");
    }
  }
  check(chat.is_empty(), "no room outlives its users");
  std::puts("the server has shut down");
}
