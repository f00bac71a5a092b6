stmcc_add_library(stmcc_migration
  Activities.cpp
  Demands.cpp
  Diff.cpp
  Edits.cpp
  Facts.cpp
  Flags.cpp
  Forecast.cpp
  Helpers.cpp
  Hoisting.cpp
  Instantiation.cpp
  Layout.cpp
  Lifetimes.cpp
  Linking.cpp
  LockBodies.cpp
  Locks.cpp
  Migration.cpp
  Names.cpp
  Objections.cpp
  Origins.cpp
  Output.cpp
  Parsing.cpp
  Plan.cpp
  Predicates.cpp
  Primitives.cpp
  Regions.cpp
  Resumption.cpp
  Rewriting.cpp
  Spans.cpp
  Survey.cpp
  Targets.cpp
  Tracing.cpp
  Variables.cpp
  Waits.cpp
  DEPENDS stmcc_analysis stmcc_driver)

stmcc_add_executable(stm-migrate Main.cpp Report.cpp Saving.cpp DEPENDS stmcc_migration)
