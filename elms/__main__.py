from elms.cli import main

main()
