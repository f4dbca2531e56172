from jaxwwtp.cli.app import main

main()
