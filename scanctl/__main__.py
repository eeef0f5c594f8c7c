from scanctl.app import main

main()
