from canmon.cli import main

main()
