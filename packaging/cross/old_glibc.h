/* Ask for the first version of the functions that glibc has renewed since 2.28, so that a wheel built on a
 * newer system loads there. auditwheel refuses the wheel if one is missing from this list. */
#if defined(__x86_64__)
#define FIRST_VERSION(name) __asm__(".symver " #name "," #name "@GLIBC_2.2.5");
#elif defined(__aarch64__)
#define FIRST_VERSION(name) __asm__(".symver " #name "," #name "@GLIBC_2.17");
#endif

FIRST_VERSION(exp)
FIRST_VERSION(exp2)
FIRST_VERSION(fmod)
FIRST_VERSION(hypot)
FIRST_VERSION(log)
FIRST_VERSION(log2)
FIRST_VERSION(pow)
