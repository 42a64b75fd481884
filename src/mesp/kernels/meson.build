cc = meson.get_compiler('c')
libm = cc.find_library('m', required: false)
directives = [
  '-Xlanguage_level=3', '-Xboundscheck=False', '-Xwraparound=False',
  '-Xcdivision=True', '-Xinitializedcheck=False', '--shared=mesp.kernels._cyutility',
]

# One copy of Cython's memoryview support for all kernels: it is most of the time that each takes to compile.
utility = custom_target(
  output: '_cyutility.c',
  command: [meson.get_compiler('cython').cmd_array(), '-3', '--generate-shared=@OUTPUT@'],
)
py.extension_module(
  '_cyutility', utility,
  override_options: ['optimization=1'], install: true, subdir: 'mesp/kernels',
)

kernels = {}
foreach name : [
  'aug_fact', 'cliques', 'complement', 'entropy_node', 'enumeration', 'linx', 'node_problem', 'propagation',
  'quadratic', 'relaxation', 'schur_node', 'shift', 'spectrum', 'storage', 'swaps',
]
  # These let loops be vectorised, and change no result.
  kernels += {name: cc.get_supported_arguments('-fno-math-errno', '-fno-trapping-math', '-Wno-psabi')}
endforeach
# Error-free transformations break if the compiler fuses their products and sums.
kernels += {'precise': cc.get_supported_arguments('-ffp-contract=off')}

c_routines = {
  'enumeration': 'sweeps.c', 'linx': 'linx_tiles.c', 'quadratic': 'sweeps.c', 'spectrum': 'eigen.c',
}

py.install_sources('__init__.py', subdir: 'mesp/kernels')
foreach name, flags : kernels
  py.extension_module(
    name, name + '.pyx', c_routines.get(name, []),
    c_args: flags, cython_args: directives, dependencies: libm,
    install: true, subdir: 'mesp/kernels',
  )
endforeach
