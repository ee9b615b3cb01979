from barricert_checker.command import main

main()
