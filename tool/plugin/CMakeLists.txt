stmcc_add_module(stmcc_plugin Plugin.cpp StandIns.cpp DEPENDS stmcc_analysis stmcc_driver)

stmcc_add_library(stmcc_preload Preload.cpp DEPENDS stmcc_driver)
