stmcc_add_module(stmcc_plugin Plugin.cpp DEPENDS stmcc_analysis stmcc_syntax)
