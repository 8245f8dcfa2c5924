fn main() -> std::process::ExitCode {
    nanomill::cli::main()
}
