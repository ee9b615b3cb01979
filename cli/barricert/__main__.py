from barricert.commands import main

main()
