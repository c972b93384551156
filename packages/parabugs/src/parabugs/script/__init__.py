"""Runs the scripts of WinBUGS, OpenBUGS and MultiBUGS. `table` lists the commands; `runner` obeys them."""
