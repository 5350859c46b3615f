from mrfmc.cli.main import main

main()
