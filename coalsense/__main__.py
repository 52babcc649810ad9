from coalsense.cli import main

main()
