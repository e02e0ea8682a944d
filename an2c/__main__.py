from an2c.cli import main

main()
