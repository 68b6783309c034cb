from gpufis.cli import main

main()
