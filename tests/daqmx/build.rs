fn main() {
    // NI's Python package finds the library by this name inside it.
    println!("cargo::rustc-cdylib-link-arg=-Wl,-soname,libnidaqmx.so.1");
}
