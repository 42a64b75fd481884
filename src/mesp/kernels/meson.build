cc = meson.get_compiler('c')
libm = cc.find_library('m', required: false)
directives = [
  '-Xlanguage_level=3', '-Xboundscheck=False', '-Xwraparound=False',
  '-Xcdivision=True', '-Xinitializedcheck=False',
]

# Error-free transformations break if the compiler fuses their products and sums.
kernels = {
  'precise': cc.get_supported_arguments('-ffp-contract=off'),
}

py.install_sources('__init__.py', subdir: 'mesp/kernels')
foreach name, flags : kernels
  py.extension_module(
    name, name + '.pyx',
    c_args: flags, cython_args: directives, dependencies: libm,
    install: true, subdir: 'mesp/kernels',
  )
  py.install_sources(name + '.pyi', subdir: 'mesp/kernels')
endforeach
