// What one translation unit tells the others: its functions, the tables that their bodies refer to,
// and what it adds to the call graph.

#ifndef STMCC_PROGRAM_UNIT_H
#define STMCC_PROGRAM_UNIT_H

#include "program/Body.h"

namespace stmcc::program {

struct File {
  llvm::StringRef Path;
  std::uint64_t Hash = 0;

  auto fields() { return std::tie(Path, Hash); }
};

/// A variable or field, as a message speaks of it.
struct Variable {
  Key Identity = Key::None;
  llvm::StringRef Name;
  /// Nowhere for a library's.
  Location At;
  /// Where `atomic` would go, if it can.
  Location Specifier;

  auto fields() { return std::tie(Identity, Name, At, Specifier); }
};

struct Field {
  Key Identity = Key::None, Class = Key::None;
  /// Its own class, if it has one.
  Key Type = Key::None;
  /// For a capture, the captured variable.
  VariableId Declared;
  Zone Beyond = Zone::Payload;
  bool CanOwn = false, IsCapture = false, IsReference = false, IsStringStream = false;

  auto fields() {
    return std::tie(Identity, Class, Type, Declared, Beyond, CanOwn, IsCapture, IsReference,
                    IsStringStream);
  }
};

struct Function {
  enum Trait : unsigned {
    /// Other units may call it by its Symbol.
    IsExported = 1,
    IsWeak = 2,
    /// The check starts from it.
    IsRoot = 4,
    IsNoexcept = 8,
    /// A system header declares it.
    IsLibrary = 16,
    HasPlainName = 32,
    IsLambda = 64,
    /// A constructor or destructor.
    OwnsObject = 128,
    IsMember = 256,
    /// A lambda that saves all it changes through its captures.
    SavesCaptures = 512,
    IsVirtual = 1024,
    /// It hands an object to a call through a pointer or a `std::function`.
    LendsIndirectly = 2048,
    /// Its result leads into an atomic value, which its caller must hold.
    IsGetter = 4096,
    CallsIndirectly = 8192,
    /// It was compiled with -fno-exceptions and not translated, and so cannot be unwound properly.
    SkipsCleanup = 16384,
  };

  Key Identity = Key::None;
  unsigned Traits = 0;
  /// Empty unless it is exported, virtual, or defined elsewhere.
  llvm::StringRef Symbol;
  /// "a::B::f", and how much of that is "a::B::".
  llvm::StringRef Name;
  unsigned Qualifier = 0;
  /// For a virtual function, the symbol of its class's `type_info`.
  llvm::StringRef TypeInfo;
  Location At;
  /// Its `noexcept`, if that can be removed.
  Location NoexceptBegin, NoexceptEnd;
  llvm::SmallVector<Passing, 4> Parameters;
  /// Of its direct and virtual calls, and the lambdas that it hands on, so that the callers are
  /// known without decoding each Body.
  llvm::SmallVector<FunctionId, 0> Callees;
  /// An encoded Body; empty if the unit has none for it.
  llvm::StringRef Code;

  bool has(Trait Wanted) const { return (Traits & Wanted) != 0; }
  auto fields() {
    return std::tie(Identity, Traits, Symbol, Name, Qualifier, TypeInfo, At, NoexceptBegin,
                    NoexceptEnd, Parameters, Callees, Code);
  }
};

/// In a Class that is constructed, a call of the Virtual function reaches the Final one.
struct Override {
  Key Virtual = Key::None, Class = Key::None;
  FunctionId Final;

  auto fields() { return std::tie(Virtual, Class, Final); }
};

/// Callables go from one cell to another.
struct Flow {
  Cell From, To;

  auto fields() { return std::tie(From, To); }
};

/// Code that cannot be seen may fill the cell, if it uses the symbol.
struct Gate {
  llvm::StringRef Symbol;
  Key Into = Key::None;

  auto fields() { return std::tie(Symbol, Into); }
};

/// A diagnostic that the compilation has given.
struct Remark {
  Location At;
  llvm::StringRef Text;

  auto fields() { return std::tie(At, Text); }
};

/// An irrevocable block writes plain data, which is right unless an ordinary block uses it.
struct LoneWrite {
  VariableId Changed;
  Chain Path;

  auto fields() { return std::tie(Changed, Path); }
};

/// An inline function whose memory this unit leaves untranslated. The linker may take this copy for
/// the calls of a unit that has translated its own.
struct Rival {
  FunctionId Inline;
  Location At;
  /// Not its memory is at fault, but that it SkipsCleanup.
  bool OnlyIfUnwound = false;

  auto fields() { return std::tie(Inline, At, OnlyIfUnwound); }
};

/// A block copies and destroys the variable where the program would not, with a function from
/// another unit.
struct Copy {
  VariableId Of;
  Location At;
  FunctionId By;

  auto fields() { return std::tie(Of, At, By); }
};

struct Unit {
  /// The first is the source file.
  List<File, Table::Files> Files;
  List<Variable, Table::Variables> Variables;
  List<Field, Table::Fields> Fields;
  List<Function, Table::Functions> Functions;
  std::vector<Override> Overrides;
  /// The functions that become values. Each is in the cell that has its own Identity.
  std::vector<FunctionId> Callables;
  std::vector<Flow> Flows;
  std::vector<Gate> Gates;
  /// The atomic variables of all Views.
  std::vector<Key> Viewed;
  std::vector<LoneWrite> LoneWrites;
  std::vector<Rival> Rivals;
  std::vector<Copy> Copies;
  /// Like Body::Names, for what the unit can see of its revocable blocks.
  std::vector<Key> NamesInBlocks;
  std::vector<Remark> Said;
  /// Like Link::Warnings.
  std::vector<llvm::StringRef> Warnings;
  bool IsTranslated = false;

  auto fields() {
    return std::tie(Files, Variables, Fields, Functions, Overrides, Callables, Flows, Gates, Viewed,
                    LoneWrites, Rivals, Copies, NamesInBlocks, Said, Warnings, IsTranslated);
  }
};

} // namespace stmcc::program

#endif
