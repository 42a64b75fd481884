/* The symmetric eigenproblem for orders up to a few hundred, where LAPACK is bound by latency.
 *
 * Householder reduction and shifted QR, as in LAPACK and as stable. The rotations are recorded instead of
 * accumulated, so that only the eigenvectors asked for afterwards are paid for.
 */
#ifndef MESP_EIGEN_H
#define MESP_EIGEN_H

typedef struct {
    int order, sweep_count;
    double *panels;     /* (order + 8)^2 */
    double *reflectors; /* (order + 8)^2 */
    double *cosines, *sines; /* 2 (order + 8)^2 each */
    double *lines;      /* 16 (order + 16) */
    int *sweep_ends;    /* 4 (order + 8) */
    int *places;        /* 2 order */
} Eigen;

/* The eigenvalues of a full, packed matrix, largest first. Returns 0 if QR did not converge in time. */
int eigen_values(Eigen *eigen, int order, const double *matrix, double *values);

/* The eigenvectors of the first `count` values, as the rows of a column-major count by order matrix. */
int eigen_vectors(Eigen *eigen, int count, double *vectors);

#endif
